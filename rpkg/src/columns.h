/* Copies, counts and checksums of R's long columns, which R itself would make more slowly or with more memory. */
#ifndef IVSURV_COLUMNS_H
#define IVSURV_COLUMNS_H

#define R_NO_REMAP
#include <Rinternals.h>

/* Asks Linux to back a newly allocated block with huge pages, and does nothing on other systems. With ordinary pages,
 * the page faults take longer than filling the block does. */
void advise_huge_pages(void *start, size_t bytes);

/* Returns whether R stores a vector as ints, as it does integers, factors and logicals. */
int is_integer(SEXP value);

/* Copies some of R's integers or logicals to `to`, keeping missing values. `less` is subtracted from each. */
void copy_integers(double *to, const int *integers, R_xlen_t length, int less);

/* Joins a list of columns into one double vector, as as.double(unlist(columns)) does. A factor gives its codes less 1,
 * so that the first level of a status is 0. */
SEXP end_to_end(SEXP columns);

/* Returns x[rows] or x[rows, ] with no attributes. x is logical, numeric or text, and `rows` are integers from 1. */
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
