// The system call behind src/lease.ts.

#define _GNU_SOURCE
#define NAPI_VERSION 8

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <node_api.h>
#include <signal.h>
#include <unistd.h>

// Takes a read lease and gives it back. Returns 0 or a negative errno.
static int lease(const char *path) {
#ifdef F_SETLEASE
  int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOFOLLOW);
  if (fd < 0) return -errno;
  // If someone opens the file for writing meanwhile, we get a signal. The default, SIGIO, would end the
  // process. SIGURG is ignored.
  int result = fcntl(fd, F_SETSIG, SIGURG) == 0 && fcntl(fd, F_SETLEASE, F_RDLCK) == 0 ? 0 : -errno;
  // Closing is not enough: a child that was forked just now shares the descriptor.
  if (result == 0) fcntl(fd, F_SETLEASE, F_UNLCK);
  close(fd);
  return result;
#else
  return -ENOSYS;
#endif
}

// (path)
static napi_value try_lease(napi_env env, napi_callback_info info) {
  size_t count = 1, length;
  napi_value argument, result;
  char path[PATH_MAX];
  bool is_path = napi_get_cb_info(env, info, &count, &argument, NULL, NULL) == napi_ok &&
                 napi_get_value_string_utf8(env, argument, path, sizeof path, &length) == napi_ok &&
                 length + 4 < sizeof path;
  napi_create_int32(env, is_path ? lease(path) : -EINVAL, &result);
  return result;
}

NAPI_MODULE_INIT() {
  const napi_property_descriptor method = {.utf8name = "tryLease", .method = try_lease};
  napi_define_properties(env, exports, 1, &method);
  return exports;
}
