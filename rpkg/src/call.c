/* R's vectors in, R's vectors out: the package's one call to the library. */
#include "host.h"

#include "columns.h"

#include <R_ext/Rdynload.h>
#include <R_ext/Visibility.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
  job work;
  SEXP progress;
  double *converted; /* outside R's heap, whose growth would set off a collection */
} call;

static const char *utf8(SEXP strings, R_xlen_t k) { return Rf_translateCharUTF8(STRING_ELT(strings, k)); }

static SEXP new_string(const char *text) { return Rf_mkCharCE(text, CE_UTF8); }

/* A value is a vector, or list(matrix, j) for a column of a matrix. One that is neither double
 * nor integer is converted, and the copy held in keep. Integers are left for convert_integers. */
static ivsurv_column *view_columns(SEXP values, SEXP roles, SEXP names, SEXP keep) {
  ivsurv_column *columns = (ivsurv_column *)R_alloc(XLENGTH(values), sizeof *columns);
  for (R_xlen_t k = 0; k < XLENGTH(values); k++) {
    SEXP value = VECTOR_ELT(values, k);
    columns[k] = (ivsurv_column){utf8(roles, k), utf8(names, k), NULL, XLENGTH(value)};
    if (is_integer(value)) {
      DATAPTR_RO(value); /* a compact sequence is expanded now, while R may still jump */
      continue;
    }
    const int is_slice = TYPEOF(value) == VECSXP;
    SEXP numbers = SET_VECTOR_ELT(keep, k, Rf_coerceVector(is_slice ? VECTOR_ELT(value, 0) : value, REALSXP));
    columns[k].length = is_slice ? Rf_nrows(numbers) : XLENGTH(numbers);
    columns[k].values = REAL_RO(numbers) + (is_slice ? Rf_asInteger(VECTOR_ELT(value, 1)) - 1 : 0) * columns[k].length;
  }
  return columns;
}

/* Returns the memory that they now take, or NULL if there is not enough. */
static double *convert_integers(SEXP values, ivsurv_column *columns) {
  size_t count = 1;
  for (R_xlen_t k = 0; k < XLENGTH(values); k++) count += is_integer(VECTOR_ELT(values, k)) ? columns[k].length : 0;
  double *converted = malloc(count * sizeof *converted), *next = converted;
  if (!converted) return NULL;
  advise_huge_pages(converted, count * sizeof *converted);
  for (R_xlen_t k = 0; k < XLENGTH(values); k++) {
    SEXP value = VECTOR_ELT(values, k);
    if (!is_integer(value)) continue;
    /* As a factor, a logical has the codes 1 and 2. */
    copy_as_doubles(next, value, Rf_isLogical(value) && strstr(columns[k].role, "factor") ? -1 : 0);
    columns[k].values = next;
    next += columns[k].length;
  }
  return converted;
}

/* An array of one column becomes a vector. */
static SEXP copy_arrays(const job *work) {
  R_xlen_t count = 0;
  while (work->api->name(work->result, count)) count++;
  SEXP arrays = PROTECT(Rf_allocVector(VECSXP, count)), names = PROTECT(Rf_allocVector(STRSXP, count));
  for (R_xlen_t k = 0; k < count; k++) {
    int64_t rows, cols;
    const char *name = work->api->name(work->result, k);
    const double *values = work->api->array(work->result, name, &rows, &cols);
    SEXP array = cols == 1 ? Rf_allocVector(REALSXP, rows) : Rf_allocMatrix(REALSXP, (int)rows, (int)cols);
    SET_VECTOR_ELT(arrays, k, array);
    advise_huge_pages(REAL(array), (size_t)(rows * cols) * sizeof *values);
    if (rows * cols > 0) memcpy(REAL(array), values, (size_t)(rows * cols) * sizeof *values);
    SET_STRING_ELT(names, k, new_string(name));
  }
  Rf_setAttrib(arrays, R_NamesSymbol, names);
  UNPROTECT(2);
  return arrays;
}

/* Returns a result's texts, as a named list of character vectors. */
static SEXP copy_texts(const job *work) {
  R_xlen_t lists = 0;
  while (work->api->text_name(work->result, lists)) lists++;
  SEXP texts = PROTECT(Rf_allocVector(VECSXP, lists)), names = PROTECT(Rf_allocVector(STRSXP, lists));
  for (R_xlen_t k = 0; k < lists; k++) {
    const char *name = work->api->text_name(work->result, k);
    R_xlen_t count = 0;
    while (work->api->text(work->result, name, count)) count++;
    SEXP strings = SET_VECTOR_ELT(texts, k, Rf_allocVector(STRSXP, count));
    for (R_xlen_t i = 0; i < count; i++) SET_STRING_ELT(strings, i, new_string(work->api->text(work->result, name, i)));
    SET_STRING_ELT(names, k, new_string(name));
  }
  Rf_setAttrib(texts, R_NamesSymbol, names);
  UNPROTECT(2);
  return texts;
}

static SEXP describe_error(const ivsurv_error *error) {
  SEXP description = PROTECT(Rf_allocVector(STRSXP, 2));
  SET_STRING_ELT(description, 0, new_string(error->kind));
  SET_STRING_ELT(description, 1, new_string(error->message));
  UNPROTECT(1);
  return description;
}

static void show_progress(const call *c) {
  if (c->progress == R_NilValue) return;
  SEXP done = PROTECT(Rf_ScalarInteger(__atomic_load_n(&c->work.control.done, __ATOMIC_SEQ_CST)));
  SEXP total = PROTECT(Rf_ScalarInteger(__atomic_load_n(&c->work.control.total, __ATOMIC_SEQ_CST)));
  Rf_eval(PROTECT(Rf_lang3(c->progress, done, total)), R_GlobalEnv);
  UNPROTECT(3);
}

/* Any R call in here may jump away, and finish then still runs. */
static SEXP await_result(void *data) {
  call *c = data;
  while (!worker_wait(&c->work)) {
    R_CheckUserInterrupt();
    show_progress(c);
  }
  if (!c->work.result) return describe_error(&c->work.error);
  SEXP result = PROTECT(Rf_allocVector(VECSXP, 2));
  SET_VECTOR_ELT(result, 0, copy_arrays(&c->work));
  SET_VECTOR_ELT(result, 1, copy_texts(&c->work));
  UNPROTECT(1);
  return result;
}

static void finish(void *data, Rboolean jumped) {
  job *work = &((call *)data)->work;
  (void)jumped;
  worker_stop(work);
  work->api->free(work->result);
  free(((call *)data)->converted);
}

/* Returns list(arrays, texts), or c(kind, message) for an error. */
static SEXP fit(SEXP path, SEXP fitter, SEXP values, SEXP roles, SEXP names, SEXP options, SEXP progress) {
  SEXP keep = PROTECT(Rf_allocVector(VECSXP, XLENGTH(values))), unwinding = PROTECT(R_MakeUnwindCont());
  call c = {.progress = progress};
  c.work.fitter = utf8(fitter, 0);
  c.work.options = utf8(options, 0);
  ivsurv_column *columns = view_columns(values, roles, names, keep);
  c.work.columns = columns;
  c.work.n_columns = XLENGTH(values);
  c.work.control.size = sizeof c.work.control;
  c.work.api = loader_open(Rf_translateChar(STRING_ELT(path, 0)), &c.work.error);
  if (c.work.api && !(c.converted = convert_integers(values, columns))) {
    c.work.error = (ivsurv_error){"memory", "not enough memory for the columns"};
  }
  const int started = c.converted && worker_start(&c.work);
  if (!started) free(c.converted);
  SEXP result = started ? R_UnwindProtect(await_result, &c, finish, &c, unwinding) : describe_error(&c.work.error);
  UNPROTECT(2);
  return result;
}

static SEXP in_forked_child(void) { return Rf_ScalarLogical(loader_in_forked_child()); }

/* The library's limits, so that R can refuse an input before it expands it. */
static SEXP limits(void) {
  const char *names[] = {"rows", "variables", ""};
  SEXP values = Rf_mkNamed(INTSXP, names);
  INTEGER(values)[0] = IVSURV_MAX_ROWS;
  INTEGER(values)[1] = IVSURV_MAX_VARIABLES;
  return values;
}

/* The cast through void (*)(void) is C's way to say that the types differ on purpose. */
#define ROUTINE(name, arguments) {#name, (DL_FUNC)(void (*)(void))name, arguments}

attribute_visible void R_init_ivsurv(DllInfo *dll) {
  static const R_CallMethodDef routines[] = {
      ROUTINE(fit, 7), ROUTINE(end_to_end, 1), ROUTINE(rows_of, 2), ROUTINE(count_between, 4),
      ROUTINE(deep_copy, 1), ROUTINE(checksums, 1), ROUTINE(in_forked_child, 0), ROUTINE(limits, 0), {NULL, NULL, 0}};
  R_registerRoutines(dll, NULL, routines, NULL, NULL);
  R_useDynamicSymbols(dll, FALSE);
  loader_init();
}
