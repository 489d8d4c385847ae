/* Results live in C memory, so reading and freeing them never enters Go. */
#define _DEFAULT_SOURCE
#include "result.h"

#include <stdlib.h>
#include <string.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

typedef struct entry {
  struct entry *next;
  int64_t rows, cols;
  void *data;
  char name[];
} entry;

typedef struct {
  entry *first, *last;
} list;

struct ivsurv_result {
  list arrays, texts;
};

ivsurv_result *result_new(void) { return calloc(1, sizeof(ivsurv_result)); }

/* Huge pages spare a long array a page fault for every 4 kB. */
static void *allocate(size_t bytes) {
#ifdef MADV_HUGEPAGE
  const size_t huge_page = 2 << 20;
  void *data;
  if (bytes >= 2 * huge_page && posix_memalign(&data, huge_page, bytes) == 0) {
    madvise(data, bytes, MADV_HUGEPAGE);
    return data;
  }
#endif
  return malloc(bytes ? bytes : 1);
}

static entry *append(list *to, const char *name, size_t bytes) {
  entry *added = calloc(1, sizeof(entry) + strlen(name) + 1);
  if (!added || !(added->data = allocate(bytes))) {
    free(added);
    return NULL;
  }
  strcpy(added->name, name);
  *(to->last ? &to->last->next : &to->first) = added;
  to->last = added;
  return added;
}

double *result_add_array(ivsurv_result *result, const char *name, int64_t rows, int64_t cols) {
  entry *added = append(&result->arrays, name, (size_t)(rows * cols) * sizeof(double));
  if (!added) return NULL;
  added->rows = rows;
  added->cols = cols;
  return added->data;
}

char *result_add_text(ivsurv_result *result, const char *name, size_t length) {
  entry *added = append(&result->texts, name, length + 1);
  return added ? memset(added->data, 0, length + 1) : NULL;
}

/* A NULL name matches every entry. */
static const entry *find(const list *in, const char *name, int64_t index) {
  for (const entry *at = in->first; at; at = at->next) {
    if ((!name || strcmp(at->name, name) == 0) && index-- == 0) return at;
  }
  return NULL;
}

const double *ivsurv_result_array(const ivsurv_result *result, const char *name, int64_t *rows,
                                  int64_t *cols) {
  const entry *found = result && name ? find(&result->arrays, name, 0) : NULL;
  if (rows) *rows = found ? found->rows : 0;
  if (cols) *cols = found ? found->cols : 0;
  return found ? found->data : NULL;
}

const char *ivsurv_result_name(const ivsurv_result *result, int64_t index) {
  const entry *found = result && index >= 0 ? find(&result->arrays, NULL, index) : NULL;
  return found ? found->name : NULL;
}

const char *ivsurv_result_text(const ivsurv_result *result, const char *name, int64_t index) {
  const entry *found = result && name && index >= 0 ? find(&result->texts, name, index) : NULL;
  return found ? found->data : NULL;
}

static void free_entries(entry *at) {
  while (at) {
    entry *next = at->next;
    free(at->data);
    free(at);
    at = next;
  }
}

void ivsurv_result_free(ivsurv_result *result) {
  if (!result) return;
  free_entries(result->arrays.first);
  free_entries(result->texts.first);
  free(result);
}
