/* The package's one call to the library. It passes R's vectors as columns, waits for a worker thread to make the call,
 * and copies the result into R's vectors. This file also registers every C routine that R calls.
 *
 * Any function of R's API may raise an error, which leaves by a long jump. So whatever must be freed or stopped is
 * acquired only after the arguments have been read, and is released by finish(), which runs even after a jump. */
#include "host.h"

#include "columns.h"
#include "expressions.h"
#include "frame.h"
#include "text.h"

#include <R_ext/Rdynload.h>
#include <R_ext/Visibility.h>
#include <stdlib.h>
#include <string.h>

/* The state of one call to the library. */
typedef struct {
  job work;          /* the arguments and the result, which the worker thread shares */
  SEXP holder;       /* from new_holder() if the call makes or queries a model, and otherwise R's NULL */
  SEXP progress;     /* an R function(done, total), or R's NULL */
  double *converted; /* the integer columns as doubles; from malloc, since growing R's heap would start a collection */
} call;

/* Returns element k of a character vector, in UTF-8. */
static const char *utf8(SEXP strings, R_xlen_t k) { return Rf_translateCharUTF8(STRING_ELT(strings, k)); }

/* Makes an element for a character vector from text in UTF-8. */
static SEXP new_string(const char *text) { return Rf_mkCharCE(text, CE_UTF8); }

/* Each of a call's `values` is a vector, or list(matrix, j) for column j of a matrix. Returns that vector or matrix. */
static SEXP whole_of(SEXP value) { return TYPEOF(value) == VECSXP ? VECTOR_ELT(value, 0) : value; }

/* Returns the index in whole_of(value) at which a column of some length begins. */
static R_xlen_t start_of(SEXP value, R_xlen_t length) {
  return TYPEOF(value) == VECSXP ? (Rf_asInteger(VECTOR_ELT(value, 1)) - 1) * length : 0;
}

/* Describes R's vectors as the library's columns, without copying those that are doubles. Integer and logical columns
 * are left with no values, for convert_integers to fill in. Any other type is converted to double, and the list `keep`
 * protects the copy from the garbage collector. */
static ivsurv_column *view_columns(SEXP values, SEXP roles, SEXP names, SEXP keep) {
  ivsurv_column *columns = (ivsurv_column *)R_alloc(XLENGTH(values), sizeof *columns);
  for (R_xlen_t k = 0; k < XLENGTH(values); k++) {
    SEXP value = VECTOR_ELT(values, k), whole = whole_of(value);
    const R_xlen_t length = whole == value ? XLENGTH(value) : Rf_nrows(whole);
    columns[k] = (ivsurv_column){utf8(roles, k), utf8(names, k), NULL, length};
    if (is_integer(whole)) {
      DATAPTR_RO(whole); /* expands an ALTREP sequence such as 1:n now, while an R error would leak nothing */
    } else {
      columns[k].values = REAL_RO(SET_VECTOR_ELT(keep, k, Rf_coerceVector(whole, REALSXP))) + start_of(value, length);
    }
  }
  return columns;
}

/* Copies the integer and logical columns, as doubles, into one block, and points `columns` at the copies. Returns the
 * block, which the caller must free, or NULL if there is not enough memory. */
static double *convert_integers(SEXP values, ivsurv_column *columns) {
  size_t count = 1;
  for (R_xlen_t k = 0; k < XLENGTH(values); k++) {
    if (is_integer(whole_of(VECTOR_ELT(values, k)))) count += columns[k].length;
  }
  double *converted = malloc(count * sizeof *converted);
  if (!converted) return NULL;
  double *next = converted;
  advise_huge_pages(converted, count * sizeof *converted);
  for (R_xlen_t k = 0; k < XLENGTH(values); k++) {
    SEXP value = VECTOR_ELT(values, k), whole = whole_of(value);
    if (!is_integer(whole)) continue;
    const int *integers = (const int *)DATAPTR_RO(whole) + start_of(value, columns[k].length);
    /* As a factor, a logical has the codes 1 and 2. */
    copy_integers(next, integers, columns[k].length, Rf_isLogical(whole) && strstr(columns[k].role, "factor") ? -1 : 0);
    columns[k].values = next;
    next += columns[k].length;
  }
  return converted;
}

/* Returns a result's arrays, as a named list of matrices. An array with one column becomes a vector. */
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

/* Returns an error as the character vector c(kind, message). */
static SEXP describe_error(const ivsurv_error *error) {
  SEXP description = PROTECT(Rf_allocVector(STRSXP, 2));
  SET_STRING_ELT(description, 0, new_string(error->kind));
  SET_STRING_ELT(description, 1, new_string(error->message));
  UNPROTECT(1);
  return description;
}

/* Calls the R function that shows progress, if there is one, with the counts that the library is updating. */
static void show_progress(const call *c) {
  if (c->progress == R_NilValue) return;
  SEXP done = PROTECT(Rf_ScalarInteger(__atomic_load_n(&c->work.control.done, __ATOMIC_SEQ_CST)));
  SEXP total = PROTECT(Rf_ScalarInteger(__atomic_load_n(&c->work.control.total, __ATOMIC_SEQ_CST)));
  Rf_eval(PROTECT(Rf_lang3(c->progress, done, total)), R_GlobalEnv);
  UNPROTECT(3);
}

/* Waits for the worker, checking for interrupts and showing progress, and then returns what fit() does. `data` is the
 * call. Any R function here may jump away, so this runs under R_UnwindProtect. */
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

/* Cancels the worker if it is still running, waits for it, and frees the call's memory. It runs whether await_result
 * returned or jumped. */
static void finish(void *data, Rboolean jumped) {
  call *c = data;
  (void)jumped;
  worker_stop(&c->work);
  if (c->holder != R_NilValue) R_SetExternalPtrAddr(c->holder, c->work.model);
  c->work.api->free(c->work.result);
  free(c->converted);
}

/* Returns an empty holder for a model of a fitter. It is an external pointer, whose tag is the fitter's name. It has no
 * finaliser, because one could run in a forked child, where the same handle may stand for another model. */
static SEXP new_holder(SEXP fitter) { return R_MakeExternalPtr(NULL, fitter, R_NilValue); }

/* Frees the model in a holder, if it has one, and leaves the holder empty. */
static SEXP empty_holder(SEXP path, SEXP holder) {
  job work = {.action = JOB_MODEL_FREE, .model = R_ExternalPtrAddr(holder)};
  if (work.model) work.api = loader_open(Rf_translateChar(STRING_ELT(path, 0)), &work.error);
  if (work.api && worker_start(&work)) worker_stop(&work);
  R_ClearExternalPtr(holder);
  return R_NilValue;
}

/* Calls ivsurv_fit in the library at `path`. `values`, `roles` and `names` have an element for each column, and
 * `options` is JSON. Returns list(arrays, texts), or c(kind, message) for an error that left no result.
 *
 * `fitter` is a name or a holder. An empty holder is given the fitted model, and a full one has its model queried. */
static SEXP fit(SEXP path, SEXP fitter, SEXP values, SEXP roles, SEXP names, SEXP options, SEXP progress) {
  SEXP keep = PROTECT(Rf_allocVector(VECSXP, XLENGTH(values))), unwinding = PROTECT(R_MakeUnwindCont());
  call c = {.holder = R_NilValue, .progress = progress};
  if (TYPEOF(fitter) == EXTPTRSXP) {
    c.holder = fitter;
    c.work.model = R_ExternalPtrAddr(c.holder);
    c.work.action = c.work.model ? JOB_MODEL_QUERY : JOB_MODEL_FIT;
    fitter = R_ExternalPtrTag(c.holder);
  }
  c.work.fitter = utf8(fitter, 0);
  c.work.options = utf8(options, 0);
  ivsurv_column *columns = view_columns(values, roles, names, keep);
  c.work.columns = columns;
  c.work.n_columns = XLENGTH(values);
  c.work.control.size = sizeof c.work.control;
  c.work.api = loader_open(Rf_translateChar(STRING_ELT(path, 0)), &c.work.error);
  if (c.work.api) {
    c.converted = convert_integers(values, columns);
    if (!c.converted) c.work.error = (ivsurv_error){"memory", "not enough memory for the columns"};
  }
  const int started = c.converted && worker_start(&c.work);
  if (!started) free(c.converted);
  SEXP result = started ? R_UnwindProtect(await_result, &c, finish, &c, unwinding) : describe_error(&c.work.error);
  UNPROTECT(2);
  return result;
}

/* Returns whether this process is a forked copy of another, as the workers of mclapply() are. */
static SEXP in_forked_child(void) { return Rf_ScalarLogical(loader_in_forked_child()); }

/* The library's limits, so that R can refuse an input before it expands it. */
static SEXP limits(void) {
  const char *names[] = {"rows", "variables", ""};
  SEXP values = Rf_mkNamed(INTSXP, names);
  INTEGER(values)[0] = IVSURV_MAX_ROWS;
  INTEGER(values)[1] = IVSURV_MAX_VARIABLES;
  return values;
}

/* An entry in R's table of routines. The cast through void (*)(void) tells the compiler that the types differ on
 * purpose. */
#define ROUTINE(name, arguments) {#name, (DL_FUNC)(void (*)(void))name, arguments}

/* R calls this when it loads the package. R code calls each routine by its name with the prefix c_. */
attribute_visible void R_init_ivsurv(DllInfo *dll) {
  static const R_CallMethodDef routines[] = {
      ROUTINE(fit, 7), ROUTINE(new_holder, 1), ROUTINE(empty_holder, 2), ROUTINE(in_forked_child, 0), ROUTINE(limits, 0),
      ROUTINE(end_to_end, 1), ROUTINE(count_between, 4), ROUTINE(deep_copy, 1), ROUTINE(checksums, 1),
      ROUTINE(head_name, 1), ROUTINE(called_names, 1), ROUTINE(references_in, 1), ROUTINE(variable_names, 1),
      ROUTINE(new_frame, 2), ROUTINE(data_classes, 1), ROUTINE(has_missing, 1), ROUTINE(rows_of_each, 3),
      ROUTINE(is_trimmed_ascii, 1), ROUTINE(contains_any, 2), ROUTINE(to_json, 2),
      {NULL, NULL, 0}};
  R_registerRoutines(dll, NULL, routines, NULL, NULL);
  R_useDynamicSymbols(dll, FALSE);
  loader_init();
}
