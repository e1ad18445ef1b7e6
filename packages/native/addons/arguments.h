// What the addon's files share. A failure is returned to JavaScript as a negative errno.

#define _GNU_SOURCE
#define NAPI_VERSION 8

#include <node_api.h>

#define ARGUMENTS(count) \
  napi_value argv[count]; \
  napi_get_cb_info(env, info, &(size_t){count}, argv, NULL, NULL)

static inline napi_value number(napi_env env, int64_t value) {
  napi_value result = NULL;
  napi_create_int64(env, value, &result);
  return result;
}

static inline int64_t integer_of(napi_env env, napi_value value) {
  int64_t result = -1;
  napi_get_value_int64(env, value, &result);
  return result;
}

// In file-io.c.
napi_value try_read(napi_env env, napi_callback_info info);
napi_value apply_changes(napi_env env, napi_callback_info info);

// In lock.c.
napi_value try_lock(napi_env env, napi_callback_info info);

// In unix-socket.c.
napi_value socket_pair(napi_env env, napi_callback_info info);
napi_value send_descriptors(napi_env env, napi_callback_info info);
napi_value receive_descriptors(napi_env env, napi_callback_info info);
napi_value peer_of(napi_env env, napi_callback_info info);
napi_value send_datagram(napi_env env, napi_callback_info info);
