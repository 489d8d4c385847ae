/* Loads libivsurv when it is first needed. Windows has no fork, and Go leaves its Ctrl-C to R. */
#include "../host.h"

#include <stdio.h>
#include <windows.h>

static library api;
static int loaded;

/* R may unload this file, but nothing frees libivsurv, so opening it again finds the same runtime. */
void loader_init(void) {}

int loader_in_forked_child(void) { return 0; }

static void *find(void *handle, const char *name) { return (void *)(uintptr_t)GetProcAddress(handle, name); }

const library *loader_open(const char *path, ivsurv_error *error) {
  if (loaded || (loaded = library_bind(&api, LoadLibraryA(path), find))) return &api;
  char reason[32];
  snprintf(reason, sizeof reason, "Windows error %lu", GetLastError());
  set_error(error, "internal", NOT_LOADED, reason);
  return NULL;
}
