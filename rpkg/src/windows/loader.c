/* Loads libivsurv when it is first needed. This is simpler than on Unix, because Windows has no fork, and Go leaves
 * Ctrl-C to R there. */
#include "../host.h"

#include <stdio.h>
#include <windows.h>

static library api;
static int loaded; /* whether api has been filled in */

/* Does nothing. R may unload the package and so reset this file's state, but libivsurv is never unloaded, so opening it
 * again finds the same Go runtime. */
void loader_init(void) {}

/* Returns 0, since no process is forked on Windows. */
int loader_in_forked_child(void) { return 0; }

/* Returns the address of a function in an open library, or NULL, as dlsym does on Unix. */
static void *find(void *handle, const char *name) { return (void *)(uintptr_t)GetProcAddress(handle, name); }

/* Returns the library, loading it from path if need be. On failure it returns NULL and sets error. */
const library *loader_open(const char *path, ivsurv_error *error) {
  if (!loaded) loaded = library_bind(&api, LoadLibraryA(path), find);
  if (loaded) return &api;
  char reason[32];
  snprintf(reason, sizeof reason, "Windows error %lu", GetLastError());
  set_error(error, "internal", NOT_LOADED, reason);
  return NULL;
}
