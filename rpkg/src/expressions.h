/* Reads R's expressions. Every fit does so many times over, and in R that would take longer than fitting a small model. */
#ifndef IVSURV_EXPRESSIONS_H
#define IVSURV_EXPRESSIONS_H

#define R_NO_REMAP
#include <Rinternals.h>

/* These are the bodies of the R functions of the same names, which formula-read.R and formula-sources.R describe. */
SEXP head_name(SEXP expression);
SEXP called_names(SEXP expressions);
SEXP references_in(SEXP expression);
SEXP variable_names(SEXP variables);

/* Returns the result of one of base R's functions on a value, which may be an expression. */
SEXP apply_base(const char *function, SEXP value);

#endif
