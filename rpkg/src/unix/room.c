/* Go's runtime aborts the process if it cannot reserve its address space or start a thread. This file tries both before
 * the library is loaded, so that the user gets an error instead. */
#include "../host.h"

#include <sched.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

/* Go runs a thread on each core that is busy, and this file tries up to CORES_TRIED of those. OTHER_THREADS counts the
 * runtime's background threads and the thread in worker.c. */
enum { CORES_TRIED = 16, OTHER_THREADS = 6 };

/* The address space that Go's runtime needs in order to start. It never uses most of it. */
enum { ADDRESS_SPACE_MB = 1700 };

/* Returns whether ADDRESS_SPACE_MB can be reserved, by reserving it and giving it back. */
static int has_address_space(void) {
  const size_t needed = (size_t)ADDRESS_SPACE_MB << 20;
  void *probe = mmap(NULL, needed, PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0);
  return probe != MAP_FAILED && munmap(probe, needed) == 0;
}

/* Returns the number of cores on which the process may run. */
static int cores(void) {
#ifdef CPU_COUNT
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return (int)sysconf(_SC_NPROCESSORS_ONLN);
}

/* The body of each thread that can_start() starts, which ends as soon as the mutex gate is unlocked. */
static void *pass_through(void *gate) {
  pthread_mutex_lock(gate);
  pthread_mutex_unlock(gate);
  return NULL;
}

/* Returns whether `wanted` more threads can exist at once. It starts them behind a locked gate, then lets them end. */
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

/* Returns whether Go has enough address space and threads to start. If not, it puts the reason in error. */
int room_for_go(ivsurv_error *error) {
  const int threads = OTHER_THREADS + (cores() < CORES_TRIED ? cores() : CORES_TRIED);
  char detail[128];
  if (!has_address_space()) {
    snprintf(detail, sizeof detail, "ivsurv needs %d MB of free address space to start; raise the limit (ulimit -v)",
             ADDRESS_SPACE_MB);
    set_error(error, "memory", "not enough memory: ", detail);
    return 0;
  }
  if (can_start(threads)) return 1;
  snprintf(detail, sizeof detail, "ivsurv needs %d more to start; raise the limit (ulimit -u)", threads);
  set_error(error, "memory", "not enough threads: ", detail);
  return 0;
}
