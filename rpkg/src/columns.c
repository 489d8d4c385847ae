#define _GNU_SOURCE
#include "columns.h"

#include <stdint.h>
#include <string.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

void advise_huge_pages(void *start, size_t bytes) {
#ifdef MADV_HUGEPAGE
  const uintptr_t page = 2 << 20, first = ((uintptr_t)start + page - 1) / page * page, end = (uintptr_t)start + bytes;
  if (first + page <= end) madvise((void *)first, (end - first) / page * page, MADV_HUGEPAGE);
#else
  (void)start, (void)bytes;
#endif
}

int is_integer(SEXP value) { return TYPEOF(value) == INTSXP || TYPEOF(value) == LGLSXP; }

void copy_as_doubles(double *to, SEXP value, int less) {
  const R_xlen_t length = XLENGTH(value);
  if (!is_integer(value)) {
    if (length > 0) memcpy(to, REAL_RO(value), (size_t)length * sizeof *to);
    return;
  }
  const int *integers = DATAPTR_RO(value), missing = NA_INTEGER;
  const double gap = NA_REAL;
  for (R_xlen_t i = 0; i < length; i++) to[i] = integers[i] == missing ? gap : integers[i] - less;
}

SEXP end_to_end(SEXP columns) {
  R_xlen_t length = 0;
  for (R_xlen_t k = 0; k < XLENGTH(columns); k++) length += Rf_xlength(VECTOR_ELT(columns, k));
  SEXP joined = PROTECT(Rf_allocVector(REALSXP, length));
  double *next = REAL(joined);
  advise_huge_pages(next, (size_t)length * sizeof *next);
  for (R_xlen_t k = 0; k < XLENGTH(columns); k++) {
    SEXP column = VECTOR_ELT(columns, k);
    copy_as_doubles(next, PROTECT(is_integer(column) ? column : Rf_coerceVector(column, REALSXP)), Rf_isFactor(column));
    next += Rf_xlength(column);
    UNPROTECT(1);
  }
  UNPROTECT(1);
  return joined;
}

SEXP rows_of(SEXP x, SEXP rows) {
  const R_xlen_t height = Rf_nrows(x), width = height ? XLENGTH(x) / height : 0, count = XLENGTH(rows);
  const int *row = INTEGER_RO(rows);
  for (R_xlen_t i = 0; i < count; i++) {
    if (row[i] < 1 || row[i] > height) Rf_error("internal error, please report it: a row is out of range");
  }
  SEXP taken = PROTECT(Rf_allocVector(TYPEOF(x), count * width));
  for (R_xlen_t j = 0; j < width; j++) {
    if (TYPEOF(x) == STRSXP) {
      for (R_xlen_t i = 0; i < count; i++) SET_STRING_ELT(taken, j * count + i, STRING_ELT(x, j * height + row[i] - 1));
    } else if (is_integer(x)) {
      const int *from = (const int *)DATAPTR_RO(x) + j * height;
      int *to = (TYPEOF(x) == LGLSXP ? LOGICAL(taken) : INTEGER(taken)) + j * count;
      advise_huge_pages(to, (size_t)count * sizeof *to);
      for (R_xlen_t i = 0; i < count; i++) to[i] = from[row[i] - 1];
    } else {
      const double *from = REAL_RO(x) + j * height;
      double *to = REAL(taken) + j * count;
      advise_huge_pages(to, (size_t)count * sizeof *to);
      for (R_xlen_t i = 0; i < count; i++) to[i] = from[row[i] - 1];
    }
  }
  UNPROTECT(1);
  return taken;
}
