// The system calls behind src/native-mapper.ts, which checks the arguments and builds the errors.
// A failure is returned as a negative errno.

#define _GNU_SOURCE
#define _FILE_OFFSET_BITS 64
#define NAPI_VERSION 8

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <node_api.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

// O_NONBLOCK changes nothing for a file, but a pipe left in its place would block the open for good.
#define OPEN_FLAGS (O_RDONLY | O_CLOEXEC | O_NONBLOCK)

// ---- Reading without waiting

#if defined(__linux__) && defined(__LP64__)
#include <sys/syscall.h>

// Spelt out because older headers lack them. The kernel's interface fixes their values.
#ifndef SYS_openat2
#define SYS_openat2 437
#endif
#define OPENAT2_RESOLVE_CACHED 0x20
#define PREADV2_NOWAIT 0x08

static atomic_bool openat2_refused;

// An old kernel, a seccomp filter or the file system does not allow the call.
static bool is_refusal(int error) {
  return error == ENOSYS || error == EPERM || error == EINVAL || error == EOPNOTSUPP;
}

static int open_if_cached(const char *path) {
  if (!openat2_refused) {
    struct { uint64_t flags, mode, resolve; } how = {OPEN_FLAGS, 0, OPENAT2_RESOLVE_CACHED};
    int fd = (int)syscall(SYS_openat2, AT_FDCWD, path, &how, sizeof how);
    if (fd >= 0 || !is_refusal(errno)) return fd;
  }
  int fd = open(path, OPEN_FLAGS);
  // Only a plain open that works shows that the call was refused, and not the file.
  if (fd >= 0 && !openat2_refused) openat2_refused = true;
  return fd;
}

// Refusals are not remembered here, since they differ from one drive's file system to the next.
static ssize_t read_if_cached(int fd, void *target, size_t length, off_t position) {
  struct iovec vector = {target, length};
  ssize_t count = syscall(SYS_preadv2, fd, &vector, 1L, position, 0L, PREADV2_NOWAIT);
  return count < 0 && is_refusal(errno) ? pread(fd, target, length, position) : count;
}
#else
#define open_if_cached(path) open(path, OPEN_FLAGS)
#define read_if_cached pread
#endif

static int64_t read_whole(int fd, void *target, size_t length, off_t position) {
  ssize_t count = read_if_cached(fd, target, length, position);
  if (count < 0) return -errno;
  if ((size_t)count == length) return count;
  // A short read has met the end of the file, or else a page that is not in memory.
  struct stat status;
  if (fstat(fd, &status) < 0) return -errno;
  return position + count >= status.st_size ? count : -EAGAIN;
}

// ---- Mapping

// A mapping ends when it is unmapped or its thread ends, and never through the collector. So no late
// finalizer can meet an address that has since gone to another mapping.
typedef struct {
  napi_env env;
  napi_ref buffer;
  void *address;
  int64_t length;
} Region;

// Also the hook for a thread that ends or is terminated.
static void free_region(void *data) {
  Region *region = data;
  if (region->buffer) napi_delete_reference(region->env, region->buffer);
  munmap(region->address, region->length);
  free(region);
}

// NULL once unmapped.
static Region *region_of(napi_env env, napi_value buffer) {
  void *region = NULL;
  napi_unwrap(env, buffer, &region);
  return region;
}

// Takes over the mapping. NULL if the thread is being terminated, or the file is too long for a buffer.
static napi_value buffer_for(napi_env env, void *address, int64_t length) {
  Region *region = malloc(sizeof *region);
  if (!region) {
    munmap(address, length);
    return NULL;
  }
  *region = (Region){env, NULL, address, length};
  napi_value buffer;
  if (napi_create_external_arraybuffer(env, address, length, NULL, NULL, &buffer) != napi_ok ||
      napi_create_reference(env, buffer, 1, &region->buffer) != napi_ok ||
      napi_wrap(env, buffer, region, NULL, NULL, NULL) != napi_ok) {
    free_region(region);
    return NULL;
  }
  napi_add_env_cleanup_hook(env, free_region, region);
  return buffer;
}

// ---- The calls from JavaScript

static napi_value number(napi_env env, int64_t value) {
  napi_value result = NULL;
  napi_create_int64(env, value, &result);
  return result;
}

static int64_t integer_of(napi_env env, napi_value value) {
  int64_t result = -1;
  napi_get_value_int64(env, value, &result);
  return result;
}

// Fills `path`, which has room for PATH_MAX bytes, and returns 0 or a negative errno.
static int path_of(napi_env env, napi_value value, char *path) {
  size_t length;
  if (napi_get_value_string_utf8(env, value, path, PATH_MAX, &length) != napi_ok) return -EINVAL;
  // A path that did not fit was cut before a character, which takes up to four bytes.
  if (length + 4 >= PATH_MAX) return -ENAMETOOLONG;
  return strlen(path) == length ? 0 : -EINVAL;
}

#define ARGUMENTS(count) \
  napi_value argv[count]; \
  napi_get_cb_info(env, info, &(size_t){count}, argv, NULL, NULL)

static napi_value map_open_file(napi_env env, int fd, int64_t length) {
  struct stat status;
  if (fstat(fd, &status) < 0) return number(env, -errno);
  if (S_ISDIR(status.st_mode)) return number(env, -EISDIR);
  if (status.st_size != length || length == 0) return number(env, status.st_size);

  void *address = mmap(NULL, length, PROT_READ, MAP_SHARED, fd, 0);
  if (address == MAP_FAILED) return number(env, -errno);
  napi_value buffer = buffer_for(env, address, length);
  return buffer ? buffer : number(env, -ENOMEM);
}

// (path, length): an ArrayBuffer; or the file's size if that is 0 or not `length`.
static napi_value map(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  char path[PATH_MAX];
  int error = path_of(env, argv[0], path);
  if (error) return number(env, error);
  int fd = open(path, OPEN_FLAGS);
  if (fd < 0) return number(env, -errno);
  napi_value result = map_open_file(env, fd, integer_of(env, argv[1]));
  close(fd);
  return result;
}

// (buffer)
static napi_value unmap(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  Region *region;
  // Detaching comes first: no view may reach the pages once they are gone.
  if (napi_detach_arraybuffer(env, argv[0]) != napi_ok) return NULL;
  if (napi_remove_wrap(env, argv[0], (void **)&region) != napi_ok) return NULL;
  napi_remove_env_cleanup_hook(env, free_region, region);
  free_region(region);
  return NULL;
}

// (buffer, index into ADVICE)
static napi_value advise(napi_env env, napi_callback_info info) {
  static const int ADVICE[] = {MADV_NORMAL, MADV_RANDOM, MADV_SEQUENTIAL, MADV_WILLNEED};
  ARGUMENTS(2);
  Region *region = region_of(env, argv[0]);
  uint64_t index = integer_of(env, argv[1]);
  if (region && index < sizeof ADVICE / sizeof *ADVICE) madvise(region->address, region->length, ADVICE[index]);
  return NULL;
}

// (path, target, position): the bytes read; -EAGAIN if that would mean waiting.
static napi_value try_read(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  char path[PATH_MAX];
  int error = path_of(env, argv[0], path);
  if (error) return number(env, error);
  size_t length;
  void *target;
  int64_t position = integer_of(env, argv[2]);
  if (position < 0 || napi_get_typedarray_info(env, argv[1], NULL, &length, &target, NULL, NULL) != napi_ok) {
    return number(env, -EINVAL);
  }
  int fd = open_if_cached(path);
  if (fd < 0) return number(env, -errno);
  int64_t count = read_whole(fd, target, length, position);
  close(fd);
  return number(env, count);
}

// (bytes)
static napi_value adjust_external_memory(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  int64_t total;
  napi_adjust_external_memory(env, integer_of(env, argv[0]), &total);
  return NULL;
}

NAPI_MODULE_INIT() {
  const napi_property_descriptor methods[] = {
      {.utf8name = "map", .method = map},
      {.utf8name = "unmap", .method = unmap},
      {.utf8name = "advise", .method = advise},
      {.utf8name = "tryRead", .method = try_read},
      {.utf8name = "adjustExternalMemory", .method = adjust_external_memory},
  };
  napi_define_properties(env, exports, sizeof methods / sizeof *methods, methods);
  return exports;
}
