// The system calls behind src/unix-socket.ts.

#include "arguments.h"

#include <errno.h>
#include <stddef.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { MAX_DESCRIPTORS = 8 };

typedef union {
  struct cmsghdr aligned;
  char bytes[CMSG_SPACE(MAX_DESCRIPTORS * sizeof(int))];
} Control;

static napi_value array_of(napi_env env, const int *numbers, size_t count) {
  napi_value array;
  napi_create_array(env, &array);
  for (size_t i = 0; i < count; i++) napi_set_element(env, array, i, number(env, numbers[i]));
  return array;
}

// The length of a typed array, in elements.
static size_t elements_of(napi_env env, napi_value array, void **elements) {
  size_t length = 0;
  napi_get_typedarray_info(env, array, NULL, &length, elements, NULL, NULL);
  return length;
}

// () -> [ours, theirs]
napi_value socket_pair(napi_env env, napi_callback_info info) {
  int ends[2];
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0) return number(env, -errno);
  return array_of(env, ends, 2);
}

// (socket, Int32Array of descriptors) -> 0. They go with one byte.
napi_value send_descriptors(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  void *descriptors;
  size_t count = elements_of(env, argv[1], &descriptors);
  if (count == 0 || count > MAX_DESCRIPTORS) return number(env, -EINVAL);
  Control control = {.bytes = {0}};
  struct msghdr message = {.msg_iov = &(struct iovec){"", 1}, .msg_iovlen = 1};
  message.msg_control = &control;
  message.msg_controllen = CMSG_SPACE(count * sizeof(int));
  struct cmsghdr *header = CMSG_FIRSTHDR(&message);
  header->cmsg_level = SOL_SOCKET;
  header->cmsg_type = SCM_RIGHTS;
  header->cmsg_len = CMSG_LEN(count * sizeof(int));
  memcpy(CMSG_DATA(header), descriptors, count * sizeof(int));
  return number(env, sendmsg(integer_of(env, argv[0]), &message, MSG_DONTWAIT | MSG_NOSIGNAL) < 0 ? -errno : 0);
}

// (socket) -> the descriptors that came with its next byte
napi_value receive_descriptors(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  char byte;
  Control control;
  struct msghdr message = {.msg_iov = &(struct iovec){&byte, 1}, .msg_iovlen = 1};
  message.msg_control = &control;
  message.msg_controllen = sizeof control;
  if (recvmsg(integer_of(env, argv[0]), &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC) < 0) return number(env, -errno);
  struct cmsghdr *header = CMSG_FIRSTHDR(&message);
  int descriptors[MAX_DESCRIPTORS];
  size_t count = header && header->cmsg_type == SCM_RIGHTS ? (header->cmsg_len - CMSG_LEN(0)) / sizeof(int) : 0;
  if (count > 0) memcpy(descriptors, CMSG_DATA(header), count * sizeof(int));
  if (!(message.msg_flags & MSG_CTRUNC)) return array_of(env, descriptors, count);
  for (size_t i = 0; i < count; i++) close(descriptors[i]);
  return number(env, -EMFILE);
}

// (socket) -> [process, user] of its other end
napi_value peer_of(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  struct ucred peer;
  if (getsockopt(integer_of(env, argv[0]), SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) < 0)
    return number(env, -errno);
  return array_of(env, (int[]){peer.pid, peer.uid}, 2);
}

// (the address's bytes, the datagram's bytes) -> 0
napi_value send_datagram(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  void *path, *bytes;
  size_t path_length = elements_of(env, argv[0], &path), length = elements_of(env, argv[1], &bytes);
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  if (path_length == 0 || path_length > sizeof address.sun_path) return number(env, -EINVAL);
  memcpy(address.sun_path, path, path_length);
  int sender = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  if (sender < 0) return number(env, -errno);
  socklen_t address_length = offsetof(struct sockaddr_un, sun_path) + path_length;
  int result = sendto(sender, bytes, length, MSG_NOSIGNAL, (struct sockaddr *)&address, address_length) < 0 ? -errno : 0;
  close(sender);
  return number(env, result);
}
