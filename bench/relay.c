// Passes UDP and TCP on between ports of 127.0.0.1, each piece a fixed time after it came.
// It is in C because Node's timers count whole milliseconds, and because it shares the cores with what is measured.
//
// Usage: relay DELAY_US (udp|tcp):FRONT:REAL...
//
// What comes to a front port goes to its real port. A datagram leaves from its sender's own front port, so no
// node ever learns a real port, and no reply can go round the relay.
#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <time.h>
#include <unistd.h>

enum { MOST_FDS = 8192, MOST_EVENTS = 64, BUFFER_BYTES = 4 << 20 };
static const long long SECOND_NS = 1000000000;

enum kind { OTHER, DATAGRAMS, LISTENER, STREAM };

static struct {
  enum kind kind;
  int real_port;
  int other_half; // Of a stream.
  int has_ended;
} sockets[MOST_FDS];

static int front_of_real_port[1 << 16];

// The delay is the same for all, so one queue is in the order of the due times. An empty piece ends a stream.
static struct piece {
  struct piece *next;
  long long due_ns;
  int from, to;
  size_t size;
  char bytes[];
} *first, *last;

static int poller;
static long long delay_ns;

static int checked(int result, const char *call) {
  if (result >= 0) return result;
  perror(call);
  exit(1);
}

static long long now_ns(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * SECOND_NS + now.tv_nsec;
}

static struct sockaddr_in loopback(int port) {
  return (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

static void set_option(int fd, int level, int name, int value) { setsockopt(fd, level, name, &value, sizeof value); }

static void watch(int fd, enum kind kind, int real_port, int other_half) {
  if (fd >= MOST_FDS) errno = EMFILE, checked(-1, "watch");
  sockets[fd] = (__typeof__(*sockets)){kind, real_port, other_half, 0};
  if (kind == STREAM) set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
  checked(epoll_ctl(poller, EPOLL_CTL_ADD, fd, &(struct epoll_event){EPOLLIN, {.fd = fd}}), "epoll_ctl");
}

static void open_front(const char *route) {
  int front_port, real_port, is_udp = route[0] == 'u';
  if (sscanf(route, "%*3s:%d:%d", &front_port, &real_port) != 2) errno = EINVAL, checked(-1, route);
  int fd = checked(socket(AF_INET, is_udp ? SOCK_DGRAM : SOCK_STREAM, 0), "socket");
  struct sockaddr_in front = loopback(front_port);
  checked(bind(fd, (struct sockaddr *)&front, sizeof front), route);
  if (is_udp) {
    set_option(fd, SOL_SOCKET, SO_RCVBUF, BUFFER_BYTES);
    front_of_real_port[real_port] = fd;
  } else {
    checked(listen(fd, SOMAXCONN), "listen");
  }
  watch(fd, is_udp ? DATAGRAMS : LISTENER, real_port, 0);
}

static void accept_stream(int listener) {
  int near = checked(accept(listener, NULL, NULL), "accept");
  int far = checked(socket(AF_INET, SOCK_STREAM, 0), "socket");
  struct sockaddr_in real = loopback(sockets[listener].real_port);
  if (connect(far, (struct sockaddr *)&real, sizeof real) < 0) {
    close(near);
    close(far);
    return;
  }
  watch(near, STREAM, 0, far);
  watch(far, STREAM, 0, near);
}

static void receive(int fd) {
  static char bytes[1 << 16];
  struct sockaddr_in sender;
  ssize_t size = recvfrom(fd, bytes, sizeof bytes, MSG_DONTWAIT, (struct sockaddr *)&sender, &(socklen_t){sizeof sender});
  if (size < 0 && errno == EAGAIN) return;
  int from = fd, to = sockets[fd].other_half;
  if (sockets[fd].kind == DATAGRAMS) {
    if (size < 0 || !(from = front_of_real_port[ntohs(sender.sin_port)])) return;
    to = fd;
  } else if (size <= 0) {
    size = 0;
    epoll_ctl(poller, EPOLL_CTL_DEL, fd, NULL);
  }
  struct piece *piece = malloc(sizeof *piece + size);
  *piece = (struct piece){NULL, now_ns() + delay_ns, from, to, size};
  memcpy(piece->bytes, bytes, size);
  last = *(first ? &last->next : &first) = piece;
}

static void deliver(const struct piece *piece) {
  if (sockets[piece->to].kind == DATAGRAMS) {
    struct sockaddr_in real = loopback(sockets[piece->to].real_port);
    sendto(piece->from, piece->bytes, piece->size, 0, (struct sockaddr *)&real, sizeof real);
  } else if (piece->size > 0) {
    send(piece->to, piece->bytes, piece->size, MSG_NOSIGNAL);
  } else if (sockets[piece->to].has_ended) {
    close(piece->from);
    close(piece->to);
  } else {
    sockets[piece->from].has_ended = 1;
    shutdown(piece->to, SHUT_WR);
  }
}

int main(int count, char **arguments) {
  if (count < 3) return fputs("Usage: relay DELAY_US (udp|tcp):FRONT:REAL...\n", stderr), 2;
  delay_ns = atoll(arguments[1]) * 1000;
  poller = checked(epoll_create1(0), "epoll_create1");
  // Unlike a timeout of epoll, this has no slack.
  int timer = checked(timerfd_create(CLOCK_MONOTONIC, 0), "timerfd_create");
  watch(timer, OTHER, 0, 0);
  for (int at = 2; at < count; at++) open_front(arguments[at]);
  puts("ready");
  fflush(stdout);

  for (long long armed_ns = 0;;) {
    struct epoll_event events[MOST_EVENTS];
    for (int at = 0, ready = epoll_wait(poller, events, MOST_EVENTS, -1); at < ready; at++) {
      int fd = events[at].data.fd;
      if (sockets[fd].kind == LISTENER) accept_stream(fd);
      else if (fd != timer) receive(fd);
    }
    while (first && first->due_ns <= now_ns()) {
      struct piece *piece = first;
      first = piece->next;
      deliver(piece);
      free(piece);
    }
    // Setting the timer also clears it, and 0 stops it.
    long long due_ns = first ? first->due_ns : 0;
    if (due_ns == armed_ns) continue;
    armed_ns = due_ns;
    timerfd_settime(timer, TFD_TIMER_ABSTIME, &(struct itimerspec){.it_value = {due_ns / SECOND_NS, due_ns % SECOND_NS}}, NULL);
  }
}
