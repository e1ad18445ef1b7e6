// The system calls behind src/native-file-io.ts: reads that never wait, and batches of changes to files.

#include "arguments.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/syscall.h>
#include <sys/vfs.h>
#endif

// ---- Reading without waiting

// Asks the kernel which pages it has, through a mapping that is never touched.
static bool is_in_page_cache(int fd, off_t position, size_t length) {
  size_t page = sysconf(_SC_PAGESIZE), into_page = position % page, span = length + into_page;
  char *address = mmap(NULL, span, PROT_READ, MAP_SHARED, fd, position - into_page);
  if (address == MAP_FAILED) return false;
  unsigned char pages[256];
  bool is_cached = true;
  for (size_t at = 0; is_cached && at < span; at += sizeof pages * page) {
    size_t part = span - at < sizeof pages * page ? span - at : sizeof pages * page;
    is_cached = mincore(address + at, part, (void *)pages) == 0;
    for (size_t index = 0; is_cached && index * page < part; index++) is_cached = pages[index] & 1;
  }
  munmap(address, span);
  return is_cached;
}

static ssize_t read_if_cached(int fd, void *target, size_t length, off_t position) {
#if defined(__linux__) && defined(__LP64__)
  // RWF_NOWAIT, which older headers lack. The kernel's interface fixes its value.
  const int no_wait = 0x08;
  struct iovec vector = {target, length};
  ssize_t count = syscall(SYS_preadv2, fd, &vector, 1L, position, 0L, no_wait);
  // An old kernel, a seccomp filter or a file system such as overlayfs can refuse the flag.
  bool is_refused = count < 0 && (errno == ENOSYS || errno == EPERM || errno == EINVAL || errno == EOPNOTSUPP);
  if (!is_refused) return count;
#endif
  if (is_in_page_cache(fd, position, length)) return pread(fd, target, length, position);
  errno = EAGAIN;
  return -1;
}

// (descriptor, target, position): the bytes read, which are fewer at the file's end or at a page on the drive.
napi_value try_read(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  size_t length;
  void *target;
  int64_t position = integer_of(env, argv[2]);
  if (position < 0 || napi_get_typedarray_info(env, argv[1], NULL, &length, &target, NULL, NULL) != napi_ok) {
    return number(env, -EINVAL);
  }
  ssize_t count = length == 0 ? 0 : read_if_cached(integer_of(env, argv[0]), target, length, position);
  return number(env, count < 0 ? -errno : count);
}

// ---- Changing files, on a thread of Node's pool

enum Kind { WRITE, RESIZE, PUNCH, EXPECT, UNCACHE };

typedef struct {
  enum Kind kind;
  int fd;
  off_t position;
  size_t length;
  char *bytes;
} Change;

typedef struct {
  napi_async_work work;
  napi_deferred deferred;
  // Keeps the bytes from being collected.
  napi_ref buffers;
  int error;
  size_t count;
  Change changes[];
} Batch;

// Btrfs joins the adjacent writes that wait for the drive into one extent, and frees an extent only when no part of it
// is in use. Sending each write on its way at once gives it an extent of its own, which is freed with it.
static void end_extent(const Change *change) {
#ifdef __linux__
  const unsigned btrfs = 0x9123683e;
  struct statfs system;
  if (change->length >= 4096 && fstatfs(change->fd, &system) == 0 && (unsigned)system.f_type == btrfs) {
    sync_file_range(change->fd, change->position, change->length, SYNC_FILE_RANGE_WRITE);
  }
#endif
}

static int write_all(const Change *change) {
  for (size_t done = 0; done < change->length;) {
    ssize_t count = pwrite(change->fd, change->bytes + done, change->length - done, change->position + done);
    if (count == 0) errno = ENOSPC;
    if (count <= 0) return -1;
    done += count;
  }
  end_extent(change);
  return 0;
}

static int punch_hole(const Change *change) {
#ifdef FALLOC_FL_PUNCH_HOLE
  int result = fallocate(change->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, change->position, change->length);
  if (result == 0 || (errno != ENOSYS && errno != EINVAL)) return result;
#endif
  errno = ENOTSUP;
  return -1;
}

static int expect_length(const Change *change) {
  // glibc exports `fstat` only since 2.33. Moving the position is harmless, as every read and write names its own.
  off_t length = lseek(change->fd, 0, SEEK_END);
  if (length < 0) return -1;
  errno = ERANGE;
  return length < (off_t)change->length ? -1 : 0;
}

// The kernel drops only the pages that are on the drive.
static int uncache(const Change *change) {
#ifdef __linux__
  const int flags = SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER;
  sync_file_range(change->fd, change->position, change->length, flags);
  posix_fadvise(change->fd, change->position, change->length, POSIX_FADV_DONTNEED);
#endif
  return 0;
}

static int make_change(const Change *change) {
  switch (change->kind) {
    case WRITE: return write_all(change);
    case RESIZE: return ftruncate(change->fd, change->length);
    case PUNCH: return punch_hole(change);
    case UNCACHE: return uncache(change);
    default: return expect_length(change);
  }
}

static void run_batch(napi_env env, void *data) {
  Batch *batch = data;
  for (size_t at = 0; at < batch->count && !batch->error;) {
    if (make_change(&batch->changes[at]) == 0) at++;
    else if (errno != EINTR) batch->error = errno;
  }
}

static void finish_batch(napi_env env, napi_status status, void *data) {
  Batch *batch = data;
  napi_resolve_deferred(env, batch->deferred, number(env, status == napi_ok ? -batch->error : -ECANCELED));
  napi_delete_reference(env, batch->buffers);
  napi_delete_async_work(env, batch->work);
  free(batch);
}

static bool read_changes(napi_env env, Batch *batch, const double *numbers, napi_value buffers) {
  uint32_t writes = 0;
  for (size_t at = 0; at < batch->count; at++, numbers += 4) {
    Change *change = &batch->changes[at];
    *change = (Change){(int)numbers[0], numbers[1], numbers[2], numbers[3], NULL};
    if (change->kind != WRITE) continue;
    napi_value buffer;
    if (napi_get_element(env, buffers, writes++, &buffer) != napi_ok ||
        napi_get_typedarray_info(env, buffer, NULL, &change->length, (void **)&change->bytes, NULL, NULL) != napi_ok) {
      return false;
    }
  }
  return true;
}

// (numbers, buffers): a promise of 0, or of the first failure.
napi_value apply_changes(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  size_t length;
  double *numbers;
  if (napi_get_typedarray_info(env, argv[0], NULL, &length, (void **)&numbers, NULL, NULL) != napi_ok) {
    return number(env, -EINVAL);
  }
  Batch *batch = calloc(1, sizeof(Batch) + length / 4 * sizeof(Change));
  if (!batch) return number(env, -ENOMEM);
  batch->count = length / 4;
  napi_value name, promise;
  if (read_changes(env, batch, numbers, argv[1]) &&
      napi_create_string_utf8(env, "tierdir", NAPI_AUTO_LENGTH, &name) == napi_ok &&
      napi_create_promise(env, &batch->deferred, &promise) == napi_ok &&
      napi_create_reference(env, argv[1], 1, &batch->buffers) == napi_ok &&
      napi_create_async_work(env, NULL, name, run_batch, finish_batch, batch, &batch->work) == napi_ok &&
      napi_queue_async_work(env, batch->work) == napi_ok) {
    return promise;
  }
  if (batch->buffers) napi_delete_reference(env, batch->buffers);
  if (batch->work) napi_delete_async_work(env, batch->work);
  free(batch);
  return number(env, -EINVAL);
}
