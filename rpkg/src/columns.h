/* Copies, counts and checksums of R's long columns, which R itself would make more slowly or with more memory. */
#ifndef IVSURV_COLUMNS_H
#define IVSURV_COLUMNS_H

#define R_NO_REMAP
#include <Rinternals.h>

/* Fresh pages cost more than filling them does, unless they are huge. */
void advise_huge_pages(void *start, size_t bytes);

int is_integer(SEXP value);

/* `less` comes off an integer. */
void copy_as_doubles(double *to, SEXP value, int less);

/* as.double(unlist(columns)). A factor's codes start at 0, as a status's do. */
SEXP end_to_end(SEXP columns);

/* x[rows] or x[rows, ] with no attributes, for logicals, numbers or text. */
SEXP rows_of(SEXP x, SEXP rows);

/* Counts the values of x[, column] in the intervals (-Inf, cuts[1]], ..., (cuts[k], Inf), skipping missing values.
   Returns a matrix with a row for each interval, and a column each for all rows and for the rows that are `marked`. */
SEXP count_between(SEXP x, SEXP column, SEXP cuts, SEXP marked);

/* A copy that shares no memory with x, even in its attributes. */
SEXP deep_copy(SEXP x);

/* A checksum of each column in a list, which depends on the order of its values and on a factor's levels. It is a whole
   number below 2^48, and is 0 for a column that is not logical or numeric. Saved fits hold these numbers, so they must
   be the same on every platform and in every later release. */
SEXP checksums(SEXP columns);

#endif
