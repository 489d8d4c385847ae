/* Counts the checks of a test program. */
#include <stdio.h>

static int passed, failed;

#define CHECK(condition) check((condition), #condition, __FILE__, __LINE__)

static void check(int holds, const char *what, const char *file, int line) {
  if (!holds) fprintf(stderr, "%s:%d: failed: %s\n", file, line, what);
  ++*(holds ? &passed : &failed);
}

/* Returns the program's exit status. */
static int report(void) {
  printf("C: %d passed, %d failed\n", passed, failed);
  return failed > 0;
}
