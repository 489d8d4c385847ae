/* Routines that go over all the columns of a model frame, or of any list, in one call. */
#ifndef IVSURV_FRAME_H
#define IVSURV_FRAME_H

#define R_NO_REMAP
#include <Rinternals.h>

/* Makes a data frame from a named list of columns, as model.frame() does. It is an error, with that function's message,
 * if a column is not an atomic vector or has the wrong length. The rows are numbered unless `row_names` has a name for
 * each. */
SEXP new_frame(SEXP columns, SEXP row_names);

/* The class of each column as stats::.MFclass() gives it, such as "numeric", "factor" or "nmatrix.2". */
SEXP data_classes(SEXP columns);

/* Whether each column has a missing value. Unlike anyNA(), it does not copy a Surv object or a factor. */
SEXP has_missing(SEXP columns);

/* Some rows of each column, with the attributes that `[` would drop. `rows` are integers from 1. A column that only its
 * own method can subset, such as a time series, is given to the R function `otherwise`, with the rows. */
SEXP rows_of_each(SEXP columns, SEXP rows, SEXP otherwise);

#endif
