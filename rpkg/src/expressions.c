/* Reads R's expressions. expressions.h lists the public functions. */
#include "expressions.h"

#include <R_ext/Utils.h>
#include <string.h>

/* The name of the function that an expression calls, without any package prefix, or R's empty string. */
static SEXP function_name(SEXP expression) {
  if (TYPEOF(expression) != LANGSXP) return R_BlankString;
  SEXP head = CAR(expression);
  const int has_prefix = TYPEOF(head) == LANGSXP && (CAR(head) == R_DoubleColonSymbol || CAR(head) == R_TripleColonSymbol);
  if (has_prefix) head = CADDR(head);
  return TYPEOF(head) == SYMSXP ? PRINTNAME(head) : R_BlankString;
}

SEXP head_name(SEXP expression) { return Rf_ScalarString(function_name(expression)); }

SEXP called_names(SEXP expressions) {
  SEXP names = PROTECT(Rf_allocVector(STRSXP, Rf_xlength(expressions)));
  for (R_xlen_t k = 0; k < XLENGTH(names); k++) SET_STRING_ELT(names, k, function_name(VECTOR_ELT(expressions, k)));
  UNPROTECT(1);
  return names;
}

/* Adds an expression's references to the pairlist whose last cell is `last`, and returns the new last cell. */
static SEXP append_references(SEXP last, SEXP expression) {
  R_CheckStack();
  const char *name = CHAR(function_name(expression));
  if (TYPEOF(expression) == SYMSXP || !strcmp(name, "$") || !strcmp(name, "[[") || !strcmp(name, "[")) {
    return SETCDR(last, Rf_cons(expression, R_NilValue));
  }
  if (TYPEOF(expression) != LANGSXP) return last;
  for (SEXP cell = CDR(expression); cell != R_NilValue; cell = CDR(cell)) last = append_references(last, CAR(cell));
  return last;
}

SEXP references_in(SEXP expression) {
  SEXP start = PROTECT(Rf_cons(R_NilValue, R_NilValue));
  append_references(start, expression);
  SEXP references = Rf_PairToVectorList(CDR(start));
  UNPROTECT(1);
  return references;
}

/* Whether an expression is made of names alone, as log(x) is and poly(x, 2) is not. */
static int has_only_names(SEXP expression) {
  R_CheckStack();
  if (TYPEOF(expression) != LANGSXP) return TYPEOF(expression) == SYMSXP;
  for (SEXP cell = expression; cell != R_NilValue; cell = CDR(cell)) {
    if (!has_only_names(CAR(cell))) return 0;
  }
  return 1;
}

SEXP apply_base(const char *function, SEXP value) {
  SEXP quoted = PROTECT(Rf_lang2(R_QuoteSymbol, value));
  SEXP result = Rf_eval(PROTECT(Rf_lang2(Rf_install(function), quoted)), R_BaseEnv);
  UNPROTECT(2);
  return result;
}

SEXP variable_names(SEXP variables) {
  /* This is as.character(), which is far quicker than deparse1(). It differs only in how it writes constants, such as
   * 2L, and in how it joins lines. */
  SEXP names = PROTECT(Rf_coerceVector(variables, STRSXP));
  for (R_xlen_t k = 0; k < XLENGTH(names); k++) {
    SEXP variable = VECTOR_ELT(variables, k);
    if (TYPEOF(variable) == SYMSXP) {
      SET_STRING_ELT(names, k, PRINTNAME(variable));
    } else if (!has_only_names(variable) || strchr(CHAR(STRING_ELT(names, k)), '\n')) {
      SET_STRING_ELT(names, k, STRING_ELT(apply_base("deparse1", variable), 0));
    }
  }
  Rf_setAttrib(names, R_NamesSymbol, Rf_getAttrib(variables, R_NamesSymbol));
  UNPROTECT(1);
  return names;
}
