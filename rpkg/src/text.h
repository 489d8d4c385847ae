/* Small jobs on text, for which R would compile a regular expression or make a dozen calls in every fit. */
#ifndef IVSURV_TEXT_H
#define IVSURV_TEXT_H

#define R_NO_REMAP
#include <Rinternals.h>

/* Returns whether every string is empty or is printable ASCII with no space at either end. NA is such a string. */
SEXP is_trimmed_ascii(SEXP strings);

/* Returns whether any of `strings` contains any of `parts`, ignoring case. The parts are lower-case ASCII. */
SEXP contains_any(SEXP strings, SEXP parts);

/* Writes a named list as a JSON object, leaving out the elements that are empty. An element is written as an array if
 * it has several values, or if its name is in `arrays`. */
SEXP to_json(SEXP options, SEXP arrays);

#endif
