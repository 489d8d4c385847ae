/* Copies of R's long columns, which R itself would make more slowly and on small pages. */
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

#endif
