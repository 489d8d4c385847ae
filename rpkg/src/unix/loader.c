/* Loads libivsurv once in each process, and only when it is first needed. */
#include "host.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static library api;
static pid_t first_process; /* in which the package was loaded */
static pid_t owner;         /* in which api works; 0 if it was never loaded */

void set_error(ivsurv_error *error, const char *kind, const char *message, const char *detail) {
  snprintf(error->kind, sizeof error->kind, "%s", kind);
  snprintf(error->message, sizeof error->message, "%s%s", message, detail ? detail : "");
}

/* Go cannot be unloaded and our signal handlers outlive the package, so this
 * file's code and state must stay when R unloads it. */
void loader_init(void) {
  Dl_info self;
  if (first_process) return;
  first_process = getpid();
  if (dladdr(&api, &self)) dlopen(self.dli_fname, RTLD_NOW | RTLD_NODELETE);
}

int loader_in_forked_child(void) {
  static int began_as_fork = -1;
  if (began_as_fork < 0) {
    /* Linux marks a process that forked and never called exec. */
    const unsigned forked_without_exec = 0x40;
    unsigned flags = 0;
    FILE *stat = fopen("/proc/self/stat", "r");
    if (stat && fscanf(stat, "%*d (%*[^)]) %*c %*d %*d %*d %*d %*d %u", &flags) != 1) flags = 0;
    if (stat) fclose(stat);
    began_as_fork = (flags & forked_without_exec) != 0;
  }
  return began_as_fork || getpid() != first_process;
}

/* Go's runtime aborts the process if it cannot reserve its address space. */
static int has_room_for_go(void) {
  const size_t needed = (size_t)1700 << 20;
  void *probe = mmap(NULL, needed, PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0);
  return probe != MAP_FAILED && munmap(probe, needed) == 0;
}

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

/* A forked child inherits Go's memory without its threads. A copy of the file
 * is a new library to the dynamic linker, with a runtime of its own. */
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

static int resolve(void *handle, const char *name, void *function) {
  void *symbol = dlsym(handle, name);
  memcpy(function, &symbol, sizeof symbol);
  return symbol != NULL;
}

const library *loader_open(const char *path, ivsurv_error *error) {
  sigset_t all, before;
  if (owner == getpid()) return &api;
  if (!has_room_for_go()) {
    set_error(error, "memory", "not enough memory: ivsurv needs 1700 MB of free address space to start; ",
              "raise the limit (ulimit -v)");
    return NULL;
  }

  /* Go's threads inherit this mask, which leaves Ctrl-C and the rest to R. */
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  signals_before_load();
  void *handle = owner ? open_private_copy(path) : dlopen(path, RTLD_NOW | RTLD_LOCAL);
  if (handle) signals_after_load();
  pthread_sigmask(SIG_SETMASK, &before, NULL);

  if (!handle || !resolve(handle, "ivsurv_fit", &api.fit) || !resolve(handle, "ivsurv_result_array", &api.array) ||
      !resolve(handle, "ivsurv_result_name", &api.name) || !resolve(handle, "ivsurv_result_text", &api.text) ||
      !resolve(handle, "ivsurv_result_free", &api.free)) {
    set_error(error, "internal", "libivsurv could not be loaded; reinstall ivsurv. ", dlerror());
    return NULL;
  }
  owner = getpid();
  return &api;
}
