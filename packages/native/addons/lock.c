// The system call behind src/lock/lock-file.ts.

#include "arguments.h"

#include <errno.h>
#include <fcntl.h>

// (descriptor): locks the whole file until the descriptor is closed. Returns 0, or -EAGAIN if it is locked already.
// Unlike a POSIX lock, it also refuses this process, and survives the closing of another descriptor of the file.
napi_value try_lock(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
#ifdef F_OFD_SETLK
  struct flock whole = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
  if (fcntl(integer_of(env, argv[0]), F_OFD_SETLK, &whole) == 0) return number(env, 0);
  return number(env, errno == EACCES ? -EAGAIN : -errno);
#else
  return number(env, -ENOSYS);
#endif
}
