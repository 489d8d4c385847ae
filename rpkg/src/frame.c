/* Routines that go over all the columns of a model frame. frame.h says what each public function does. */
#include "frame.h"

#include "columns.h"
#include "expressions.h"

#include <math.h>
#include <stdio.h>

SEXP new_frame(SEXP columns, SEXP row_names) {
  SEXP names = PROTECT(Rf_getAttrib(columns, R_NamesSymbol));
  int rows = 0;
  for (R_xlen_t k = 0; k < XLENGTH(columns); k++) {
    SEXP column = VECTOR_ELT(columns, k);
    const char *name = Rf_translateChar(STRING_ELT(names, k));
    if (!Rf_isVectorAtomic(column)) Rf_error("invalid type (%s) for variable '%s'", Rf_type2char(TYPEOF(column)), name);
    if (k == 0) rows = Rf_nrows(column);
    if (Rf_nrows(column) != rows) Rf_error("variable lengths differ (found for '%s')", name);
  }
  SEXP frame = PROTECT(Rf_shallow_duplicate(columns)), numbered = PROTECT(Rf_allocVector(INTSXP, 2));
  /* This is R's short form of the row names 1, ..., rows. A data frame's own short form is never passed on. */
  INTEGER(numbered)[0] = NA_INTEGER;
  INTEGER(numbered)[1] = rows;
  const int is_short = TYPEOF(row_names) == INTSXP && XLENGTH(row_names) == 2 && INTEGER(row_names)[0] == NA_INTEGER;
  Rf_setAttrib(frame, R_ClassSymbol, PROTECT(Rf_mkString("data.frame")));
  Rf_setAttrib(frame, R_RowNamesSymbol, Rf_xlength(row_names) == rows && !is_short ? row_names : numbered);
  UNPROTECT(4);
  return frame;
}

/* Returns the class of one column, as an element for a character vector. */
static SEXP data_class(SEXP x) {
  if (TYPEOF(x) == LGLSXP) return Rf_mkChar("logical");
  if (Rf_inherits(x, "ordered")) return Rf_mkChar("ordered");
  if (Rf_inherits(x, "factor")) return Rf_mkChar("factor");
  if (TYPEOF(x) == STRSXP) return Rf_mkChar("character");
  if (!Rf_asLogical(apply_base("is.numeric", x))) return Rf_mkChar("other");
  if (!Rf_isMatrix(x)) return Rf_mkChar("numeric");
  char name[32];
  snprintf(name, sizeof name, "nmatrix.%d", Rf_ncols(x));
  return Rf_mkChar(name);
}

SEXP data_classes(SEXP columns) {
  SEXP classes = PROTECT(Rf_allocVector(STRSXP, XLENGTH(columns)));
  for (R_xlen_t k = 0; k < XLENGTH(columns); k++) SET_STRING_ELT(classes, k, data_class(VECTOR_ELT(columns, k)));
  Rf_setAttrib(classes, R_NamesSymbol, Rf_getAttrib(columns, R_NamesSymbol));
  UNPROTECT(1);
  return classes;
}

/* Whether any value is NA or NaN. It tests four pairs with one branch, which is three times as fast as anyNA(). */
static int any_nan(const double *x, R_xlen_t length) {
  R_xlen_t i = 0;
  for (; i + 8 <= length; i += 8) {
    if (isunordered(x[i], x[i + 1]) | isunordered(x[i + 2], x[i + 3]) | isunordered(x[i + 4], x[i + 5]) |
        isunordered(x[i + 6], x[i + 7])) {
      return 1;
    }
  }
  for (; i < length; i++) {
    if (isnan(x[i])) return 1;
  }
  return 0;
}

/* Whether one column has a missing value. */
static int any_missing(SEXP x) {
  const R_xlen_t length = Rf_xlength(x);
  int found = 0;
  if (Rf_isFactor(x)) {
    const int *codes = INTEGER_RO(x), missing = NA_INTEGER;
    for (R_xlen_t i = 0; i < length && !found; i++) found = codes[i] == missing;
  } else if (TYPEOF(x) == REALSXP && (!Rf_isObject(x) || Rf_inherits(x, "Surv"))) {
    found = any_nan(REAL_RO(x), length);
  } else {
    found = Rf_asLogical(apply_base("anyNA", x));
  }
  return found;
}

SEXP has_missing(SEXP columns) {
  SEXP found = PROTECT(Rf_allocVector(LGLSXP, XLENGTH(columns)));
  for (R_xlen_t k = 0; k < XLENGTH(columns); k++) SET_LOGICAL_ELT(found, k, any_missing(VECTOR_ELT(columns, k)));
  UNPROTECT(1);
  return found;
}

/* Returns some rows of a logical, numeric or character vector or array, with all its attributes. */
static SEXP rows_with_attributes(SEXP x, SEXP rows) {
  SEXP taken = PROTECT(rows_of(x, rows));
  SEXP dim = PROTECT(Rf_duplicate(Rf_getAttrib(x, R_DimSymbol)));
  SEXP dimnames = PROTECT(Rf_shallow_duplicate(Rf_getAttrib(x, R_DimNamesSymbol)));
  SEXP names = PROTECT(Rf_getAttrib(x, R_NamesSymbol));
  if (dim != R_NilValue) {
    INTEGER(dim)[0] = LENGTH(rows);
    Rf_setAttrib(taken, R_DimSymbol, dim);
  } else if (names != R_NilValue) {
    Rf_setAttrib(taken, R_NamesSymbol, rows_of(names, rows));
  }
  if (dimnames != R_NilValue) {
    if (VECTOR_ELT(dimnames, 0) != R_NilValue) SET_VECTOR_ELT(dimnames, 0, rows_of(VECTOR_ELT(dimnames, 0), rows));
    Rf_setAttrib(taken, R_DimNamesSymbol, dimnames);
  }
  Rf_copyMostAttrib(x, taken);
  UNPROTECT(4);
  return taken;
}

SEXP rows_of_each(SEXP columns, SEXP rows, SEXP otherwise) {
  SEXP taken = PROTECT(Rf_shallow_duplicate(columns));
  for (R_xlen_t k = 0; k < XLENGTH(columns); k++) {
    SEXP x = VECTOR_ELT(columns, k);
    const int is_usual_type = is_integer(x) || TYPEOF(x) == REALSXP || TYPEOF(x) == STRSXP;
    if (is_usual_type && !Rf_isS4(x) && Rf_getAttrib(x, R_TspSymbol) == R_NilValue) {
      SET_VECTOR_ELT(taken, k, rows_with_attributes(x, rows));
    } else {
      SET_VECTOR_ELT(taken, k, Rf_eval(PROTECT(Rf_lang3(otherwise, x, rows)), R_BaseEnv));
      UNPROTECT(1);
    }
  }
  UNPROTECT(1);
  return taken;
}
