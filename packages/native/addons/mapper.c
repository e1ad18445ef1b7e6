// The system calls behind src/native-mapper.ts, which checks the arguments and builds the errors.

#include "arguments.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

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

// Takes over the mapping. NULL if the thread is being terminated, or the range is too long for a buffer.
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

// (descriptor, offset, length): an ArrayBuffer.
static napi_value map(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  int64_t length = integer_of(env, argv[2]);
  void *address = mmap(NULL, length, PROT_READ, MAP_SHARED, integer_of(env, argv[0]), integer_of(env, argv[1]));
  if (address == MAP_FAILED) return number(env, -errno);
#ifdef MADV_NOHUGEPAGE
  // A huge page can only be mapped or released whole, and a block is much smaller.
  madvise(address, length, MADV_NOHUGEPAGE);
#endif
  napi_value buffer = buffer_for(env, address, length);
  return buffer ? buffer : number(env, -ENOMEM);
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

// (buffer, offset, length): takes the range's pages out of the process. They stay in the page cache.
static napi_value release_pages(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  Region *region = region_of(env, argv[0]);
  int64_t offset = integer_of(env, argv[1]), length = integer_of(env, argv[2]);
  if (!region || offset < 0 || length < 0 || offset + length > region->length) return NULL;
  int64_t into_page = offset % sysconf(_SC_PAGESIZE);
  madvise((char *)region->address + offset - into_page, length + into_page, MADV_DONTNEED);
  return NULL;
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
      {.utf8name = "releasePages", .method = release_pages},
      {.utf8name = "adjustExternalMemory", .method = adjust_external_memory},
      {.utf8name = "tryRead", .method = try_read},
      {.utf8name = "applyChanges", .method = apply_changes},
      {.utf8name = "tryLock", .method = try_lock},
  };
  napi_define_properties(env, exports, sizeof methods / sizeof *methods, methods);
  return exports;
}
