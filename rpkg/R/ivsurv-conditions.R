# Classed errors and warnings, and the checks of arguments that raise them.

# Makes a condition. `type` is "error", "warning" or "message", and `kind` is its subject, such as "data" or "argument".
# Its classes include ivsurv_<kind> and ivsurv_<type>. One that comes from the library also has the `code` of its cause.
condition <- function(kind, type, message, code = NULL) {
  structure(
    list(message = message, call = NULL, code = code),
    class = c(paste0("ivsurv_", c(kind, type)), type, "condition")
  )
}

# Raises an error of some kind. The other arguments are pasted together to make its message.
abort <- function(kind, ...) stop(condition(kind, "error", paste0(...)))

# Raises a warning of some kind. The other arguments are pasted together to make its message.
warn <- function(kind, ...) warning(condition(kind, "warning", paste0(...)))

# Lists names for a message, as in `a`, `b`.
backticks <- function(names) toString(paste0("`", gsub("`", "", names, fixed = TRUE), "`"))

# Lists the first `most` values for a message, with text in quotes.
show_values <- function(values, most = 8) {
  shown <- utils::head(values, most)
  toString(c(if (is.character(shown)) encodeString(shown, quote = '"') else shown, if (length(values) > most) "..."))
}

# Does what match.arg() does, but with a classed error that names the argument.
choose_one <- function(value, choices, name = deparse(substitute(value))) {
  if (identical(value, choices)) {
    return(choices[1])
  }
  found <- if (is.character(value) && length(value) == 1) pmatch(value, choices) else NA
  if (is.na(found)) {
    abort("argument", "`", name, "` must be one of ", show_values(choices, most = 20), ", not ", deparse1(value))
  }
  choices[found]
}

# Returns `value` if it is one number strictly between `above` and `below`, and a whole number if `whole` is TRUE.
# Otherwise it stops.
check_number <- function(value, above = -Inf, below = Inf, whole = FALSE, name = deparse(substitute(value))) {
  valid <- is.numeric(value) && length(value) == 1 && isTRUE(value > above & value < below)
  if (!valid || (whole && value != round(value))) {
    bounds <- c(if (is.finite(above)) paste("above", above), if (is.finite(below)) paste("below", below))
    abort("argument", "`", name, "` must be one ", if (whole) "whole ", "number ", paste(bounds, collapse = " and "))
  }
  value
}

# Returns `value` if it is TRUE or FALSE, and otherwise stops.
check_flag <- function(value, name = deparse(substitute(value))) {
  if (!isTRUE(value) && !isFALSE(value)) abort("argument", "`", name, "` must be TRUE or FALSE")
  value
}

# Stops if it is given any argument. It is for functions that have `...` only because their generic does, or so that a
# misspelt argument raises a classed error.
refuse_dots <- function(...) refuse_names(...names() %||% rep("", ...length()))

# Stops if there are any `names` of unknown arguments. An argument that had no name is "".
refuse_names <- function(names) {
  if (length(names)) abort("argument", "unknown argument ", backticks(ifelse(nzchar(names), names, "(unnamed)")))
}

# Evaluates an expression, and turns any plain R error from it into an error of class ivsurv_data.
with_data_errors <- function(expression) {
  withCallingHandlers(expression, simpleError = function(error) abort("data", conditionMessage(error)))
}
