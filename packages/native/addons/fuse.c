// The system calls behind src/fuse-device.ts. The FUSE protocol itself is spoken in TypeScript.

#include "arguments.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

// Node exports libuv, whose ABI is stable, but the Node-API headers do not declare it.
enum { UV_POLL = 8, UV_READABLE = 1 };
size_t uv_handle_size(int type);
void *uv_handle_get_data(const void *handle);
void uv_handle_set_data(void *handle, void *data);
int uv_poll_init(struct uv_loop_s *loop, void *handle, int fd);
int uv_poll_start(void *handle, int events, void (*callback)(void *handle, int status, int events));
int uv_is_closing(const void *handle);
void uv_close(void *handle, void (*callback)(void *handle));

typedef struct {
  napi_env env;
  napi_ref callback;
  napi_async_context context;
  napi_async_cleanup_hook_handle cleanup;
  void *poll;
} Watch;

// (descriptor, bytes) -> the length. Node's own read would build an exception for each EAGAIN.
static napi_value read_message(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  void *bytes;
  size_t length;
  if (napi_get_typedarray_info(env, argv[1], NULL, &length, &bytes, NULL, NULL) != napi_ok) return number(env, -EINVAL);
  ssize_t result = read(integer_of(env, argv[0]), bytes, length);
  return number(env, result < 0 ? -errno : result);
}

static void on_readable(void *poll, int status, int events) {
  Watch *watch = uv_handle_get_data(poll);
  napi_env env = watch->env;
  napi_handle_scope scope;
  napi_value callback, error;
  napi_open_handle_scope(env, &scope);
  napi_get_reference_value(env, watch->callback, &callback);
  if (napi_make_callback(env, watch->context, callback, callback, 0, NULL, NULL) == napi_pending_exception &&
      napi_get_and_clear_last_exception(env, &error) == napi_ok)
    napi_fatal_exception(env, error);
  napi_close_handle_scope(env, scope);
}

static void on_closed(void *poll) {
  Watch *watch = uv_handle_get_data(poll);
  napi_delete_reference(watch->env, watch->callback);
  napi_async_destroy(watch->env, watch->context);
  napi_remove_async_cleanup_hook(watch->cleanup);
  free(poll);
  free(watch);
}

// Also runs when a thread ends with its watch still open.
static void stop(napi_async_cleanup_hook_handle cleanup, void *data) {
  Watch *watch = data;
  if (!uv_is_closing(watch->poll)) uv_close(watch->poll, on_closed);
}

// (descriptor, callback) -> a handle. It makes the descriptor non-blocking, and keeps the event loop alive.
static napi_value watch_descriptor(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  struct uv_loop_s *loop;
  napi_get_uv_event_loop(env, &loop);
  Watch *watch = malloc(sizeof *watch);
  void *poll = malloc(uv_handle_size(UV_POLL));
  int status = watch && poll ? uv_poll_init(loop, poll, integer_of(env, argv[0])) : -ENOMEM;
  if (status < 0) {
    free(watch);
    free(poll);
    return number(env, status);
  }
  *watch = (Watch){.env = env, .poll = poll};
  napi_value name, handle;
  napi_create_string_utf8(env, "FUSE", NAPI_AUTO_LENGTH, &name);
  napi_async_init(env, argv[1], name, &watch->context);
  napi_create_reference(env, argv[1], 1, &watch->callback);
  napi_add_async_cleanup_hook(env, stop, watch, &watch->cleanup);
  uv_handle_set_data(poll, watch);
  uv_poll_start(poll, UV_READABLE, on_readable);
  napi_create_external(env, watch, NULL, NULL, &handle);
  return handle;
}

// (handle), once
static napi_value unwatch(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  void *watch;
  if (napi_get_value_external(env, argv[0], &watch) == napi_ok) stop(NULL, watch);
  return NULL;
}

NAPI_MODULE_INIT() {
  const napi_property_descriptor methods[] = {
      {.utf8name = "socketPair", .method = socket_pair},
      {.utf8name = "sendDescriptors", .method = send_descriptors},
      {.utf8name = "receiveDescriptors", .method = receive_descriptors},
      {.utf8name = "peerOf", .method = peer_of},
      {.utf8name = "sendDatagram", .method = send_datagram},
      {.utf8name = "read", .method = read_message},
      {.utf8name = "watch", .method = watch_descriptor},
      {.utf8name = "unwatch", .method = unwatch},
  };
  napi_define_properties(env, exports, sizeof methods / sizeof *methods, methods);
  return exports;
}
