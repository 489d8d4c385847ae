/* Go's runtime aborts the process if it cannot reserve its address space or start a thread, so both are tried first. */
#include "../host.h"

#include <sched.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

/* Go runs a thread on each core that is busy. The rest are its own helpers, and the worker. */
enum { CORES_TRIED = 16, OTHER_THREADS = 6 };

static int has_address_space(void) {
  const size_t needed = (size_t)1700 << 20;
  void *probe = mmap(NULL, needed, PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0);
  return probe != MAP_FAILED && munmap(probe, needed) == 0;
}

static int cores(void) {
#ifdef CPU_COUNT
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return (int)sysconf(_SC_NPROCESSORS_ONLN);
}

static void *pass_through(void *gate) {
  pthread_mutex_lock(gate);
  pthread_mutex_unlock(gate);
  return NULL;
}

static int can_start(int wanted) {
  pthread_t threads[CORES_TRIED + OTHER_THREADS];
  pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
  int started = 0;
  pthread_mutex_lock(&gate);
  while (started < wanted && pthread_create(&threads[started], NULL, pass_through, &gate) == 0) started++;
  pthread_mutex_unlock(&gate);
  for (int k = 0; k < started; k++) pthread_join(threads[k], NULL);
  return started == wanted;
}

int room_for_go(ivsurv_error *error) {
  const int threads = OTHER_THREADS + (cores() < CORES_TRIED ? cores() : CORES_TRIED);
  char detail[128];
  if (!has_address_space()) {
    set_error(error, "memory", "not enough memory: ivsurv needs 1700 MB of free address space to start; ",
              "raise the limit (ulimit -v)");
    return 0;
  }
  if (can_start(threads)) return 1;
  snprintf(detail, sizeof detail, "ivsurv needs %d more to start; raise the limit (ulimit -u)", threads);
  set_error(error, "memory", "not enough threads: ", detail);
  return 0;
}
