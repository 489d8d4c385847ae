/* A call's results: named arrays, and named lists of texts. They live in C memory, so reading and
 * freeing them never enters Go, and is safe in a forked child. */
#define _DEFAULT_SOURCE
#include "result.h"

#include <stdlib.h>
#include <string.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

/* An array, whose data are rows x cols doubles; or a list of texts, whose data are `rows` strings. */
typedef struct {
  char *name;
  int64_t rows, cols;
  void *data;
} entry;

/* The entries of one sort, in the order in which they were added. */
typedef struct {
  entry *entries;
  int64_t count;
} table;

struct ivsurv_result {
  table arrays, texts;
};

/* Most results fit in so many arrays or lists, and most lists in so many texts. */
enum { USUAL_ENTRIES = 64, USUAL_TEXTS = 16 };

ivsurv_result *result_new(void) { return calloc(1, sizeof(ivsurv_result)); }

/* Allocates an array's values. Huge pages spare a long array a page fault for every 4 kB. */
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

/* Returns a vector of count items with room for one more, or NULL if memory runs out. Its capacity starts at
 * `least`, a power of two, and doubles whenever it is full, so it need not be stored. */
static void *with_room(void *items, int64_t count, int64_t least, size_t item_size) {
  if (count == 0) return malloc((size_t)least * item_size);
  const int is_full = count >= least && (count & (count - 1)) == 0;
  return is_full ? realloc(items, 2 * (size_t)count * item_size) : items;
}

/* Adds an empty entry to a table, or returns NULL if memory runs out. */
static entry *append(table *to, const char *name) {
  entry *entries = with_room(to->entries, to->count, USUAL_ENTRIES, sizeof *entries);
  if (!entries) return NULL;
  to->entries = entries;
  char *own_name = strdup(name);
  if (!own_name) return NULL;
  entries[to->count] = (entry){own_name, 0, 0, NULL};
  return &entries[to->count++];
}

/* Returns the first entry with a name, or NULL. */
static entry *find(const table *in, const char *name) {
  for (int64_t k = 0; name && k < in->count; k++) {
    if (strcmp(in->entries[k].name, name) == 0) return &in->entries[k];
  }
  return NULL;
}

double *result_add_array(ivsurv_result *result, const char *name, int64_t rows, int64_t cols) {
  entry *added = append(&result->arrays, name);
  if (!added) return NULL;
  added->rows = rows;
  added->cols = cols;
  added->data = allocate((size_t)(rows * cols) * sizeof(double));
  return added->data;
}

int64_t result_add_text(ivsurv_result *result, const char *name, const char *text) {
  entry *list = find(&result->texts, name);
  if (!list) list = append(&result->texts, name);
  char **texts = list ? with_room(list->data, list->rows, USUAL_TEXTS, sizeof *texts) : NULL;
  if (!texts) return -1;
  list->data = texts;
  texts[list->rows] = strdup(text);
  return texts[list->rows] ? list->rows++ : -1;
}

const double *ivsurv_result_array(const ivsurv_result *result, const char *name, int64_t *rows,
                                  int64_t *cols) {
  const entry *found = result ? find(&result->arrays, name) : NULL;
  if (rows) *rows = found ? found->rows : 0;
  if (cols) *cols = found ? found->cols : 0;
  return found ? found->data : NULL;
}

static const char *name_at(const table *in, int64_t index) {
  return index >= 0 && index < in->count ? in->entries[index].name : NULL;
}

const char *ivsurv_result_name(const ivsurv_result *result, int64_t index) {
  return result ? name_at(&result->arrays, index) : NULL;
}

const char *ivsurv_result_text_name(const ivsurv_result *result, int64_t index) {
  return result ? name_at(&result->texts, index) : NULL;
}

const char *ivsurv_result_text(const ivsurv_result *result, const char *name, int64_t index) {
  const entry *list = result ? find(&result->texts, name) : NULL;
  return list && index >= 0 && index < list->rows ? ((char **)list->data)[index] : NULL;
}

static void free_table(table *all) {
  for (int64_t k = 0; k < all->count; k++) {
    free(all->entries[k].name);
    free(all->entries[k].data);
  }
  free(all->entries);
  *all = (table){NULL, 0};
}

void result_clear(ivsurv_result *result) {
  for (int64_t k = 0; k < result->texts.count; k++) {
    const entry *list = &result->texts.entries[k];
    for (int64_t i = 0; i < list->rows; i++) free(((char **)list->data)[i]);
  }
  free_table(&result->arrays);
  free_table(&result->texts);
}

void ivsurv_result_free(ivsurv_result *result) {
  if (result) result_clear(result);
  free(result);
}
