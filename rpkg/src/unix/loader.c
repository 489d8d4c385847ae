/* Loads libivsurv once in each process, and only when it is first needed. Go's runtime does not survive a fork, so a
 * forked child of a process that has loaded the library loads a copy of its own. */
#include "../host.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

/* On macOS, Go does not support two runtimes in one process, so a forked child cannot load its own copy. The tests
 * define IVSURV_AS_MACOS to get that behaviour on other systems. */
#if defined __APPLE__ || defined IVSURV_AS_MACOS
#define IVSURV_ONE_RUNTIME 1
#else
#define IVSURV_ONE_RUNTIME 0
#endif

static library api;
static pid_t first_process; /* the process in which the package was loaded */
static pid_t owner;         /* the process in which api works, or 0 if the library was never loaded */

/* Records the current process, and pins the package's own shared object in memory. Go cannot be unloaded, and the
 * handlers in signals.c outlive the package, so this code and its state must stay when R unloads the package. */
void loader_init(void) {
  Dl_info self;
  if (first_process) return;
  first_process = getpid();
  if (dladdr(&api, &self)) dlopen(self.dli_fname, RTLD_NOW | RTLD_NODELETE);
}

/* Returns whether this process is a forked copy of another. The fork may have come after the package was loaded, which
 * changes the process id, or before, which only Linux reveals. */
int loader_in_forked_child(void) {
  static int began_as_fork = -1; /* -1 until it has been looked up */
  if (began_as_fork < 0) {
    /* The ninth field of /proc/self/stat has this flag (PF_FORKNOEXEC) if the process forked and never called exec. */
    const unsigned forked_without_exec = 0x40;
    unsigned flags = 0;
    FILE *stat = fopen("/proc/self/stat", "r");
    if (stat && fscanf(stat, "%*d (%*[^)]) %*c %*d %*d %*d %*d %*d %u", &flags) != 1) flags = 0;
    if (stat) fclose(stat);
    began_as_fork = (flags & forked_without_exec) != 0;
  }
  return began_as_fork || getpid() != first_process;
}

/* Writes the contents of the file at path to the file descriptor to, and returns whether it succeeded. */
static int copy_into(int to, const char *path) {
  char buffer[1 << 16];
  ssize_t count = -1;
  int from = open(path, O_RDONLY | O_CLOEXEC);
  if (from < 0) return 0;
  while ((count = read(from, buffer, sizeof buffer)) > 0 && write(to, buffer, count) == count) {
  }
  close(from);
  return count == 0;
}

/* Loads a copy of the library at path, and returns its handle, or NULL on failure. A forked child inherits Go's memory
 * without its threads, so it cannot use its parent's library. The dynamic linker takes a copy of the file for a new
 * library, which starts a runtime of its own. The copy is made in memory if possible, and else in a temporary file. */
static void *open_private_copy(const char *path) {
  char name[4096];
  void *handle = NULL;
#ifdef MFD_CLOEXEC
  /* The descriptor stays open, so that a grandchild's copy gets another name. */
  int memory = memfd_create("libivsurv", MFD_CLOEXEC);
  snprintf(name, sizeof name, "/proc/self/fd/%d", memory);
  if (memory >= 0 && copy_into(memory, path)) handle = dlopen(name, RTLD_NOW | RTLD_LOCAL);
  if (handle) return handle;
  if (memory >= 0) close(memory);
#endif
  const char *folder = getenv("TMPDIR");
  snprintf(name, sizeof name, "%s/libivsurv-XXXXXX", folder ? folder : "/tmp");
  int file = mkstemp(name);
  if (file < 0) return NULL;
  if (copy_into(file, path)) handle = dlopen(name, RTLD_NOW | RTLD_LOCAL);
  close(file);
  unlink(name);
  return handle;
}

/* Opens the library, or a private copy if an ancestor of this process had opened it, and fills in api. On failure it
 * returns 0, and puts the reason in error. */
static int load(const char *path, ivsurv_error *error) {
  signals_before_load();
  void *handle = owner ? open_private_copy(path) : dlopen(path, RTLD_NOW | RTLD_LOCAL);
  if (handle) signals_after_load();
  if (library_bind(&api, handle, dlsym)) return 1;
  set_error(error, "internal", NOT_LOADED, dlerror());
  return 0;
}

/* Returns this process's copy of the library, loading it if need be. On failure it returns NULL and sets error. */
const library *loader_open(const char *path, ivsurv_error *error) {
  sigset_t all, before;
  if (owner == getpid()) return &api;
  if (owner && IVSURV_ONE_RUNTIME) {
    set_error(error, "unsupported", "on macOS, ivsurv cannot run in a forked copy of a session that has used it; ",
              "use future::plan(future::multisession) or parallel::makeCluster(), not mclapply() or multicore");
    return NULL;
  }

  /* Block every signal while Go starts. Its threads inherit this mask, which leaves Ctrl-C and other signals to R. */
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  const int loaded = room_for_go(error) && load(path, error);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  if (loaded) owner = getpid();
  return loaded ? &api : NULL;
}
