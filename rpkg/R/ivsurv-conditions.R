# A classed error, warning or message. One that comes from the library also has the `code` of its cause.
condition <- function(kind, type, message, code = NULL) {
  structure(
    list(message = message, call = NULL, code = code),
    class = c(paste0("ivsurv_", c(kind, type)), type, "condition")
  )
}

abort <- function(kind, ...) stop(condition(kind, "error", paste0(...)))

warn <- function(kind, ...) warning(condition(kind, "warning", paste0(...)))

backticks <- function(names) toString(paste0("`", gsub("`", "", names, fixed = TRUE), "`"))

show_values <- function(values, most = 8) {
  shown <- utils::head(values, most)
  toString(c(if (is.character(shown)) encodeString(shown, quote = '"') else shown, if (length(values) > most) "..."))
}

# match.arg, with an error that names the argument.
choose_one <- function(value, choices, name = deparse(substitute(value))) {
  if (identical(value, choices)) {
    return(choices[1])
  }
  found <- if (is.character(value) && length(value) == 1) pmatch(value, choices) else NA
  if (is.na(found)) {
    abort("argument", "`", name, "` must be one of ", show_values(choices), ", not ", deparse1(value))
  }
  choices[found]
}

check_number <- function(value, above = -Inf, below = Inf, whole = FALSE, name = deparse(substitute(value))) {
  valid <- is.numeric(value) && length(value) == 1 && isTRUE(value > above & value < below)
  if (!valid || (whole && value != round(value))) {
    bounds <- c(if (is.finite(above)) paste("above", above), if (is.finite(below)) paste("below", below))
    abort("argument", "`", name, "` must be one ", if (whole) "whole ", "number ", paste(bounds, collapse = " and "))
  }
  value
}

check_flag <- function(value, name = deparse(substitute(value))) {
  if (!isTRUE(value) && !isFALSE(value)) abort("argument", "`", name, "` must be TRUE or FALSE")
  value
}

# Dots are there for a generic's sake, or to give this error its class.
refuse_dots <- function(...) refuse_names(...names() %||% rep("", ...length()))

refuse_names <- function(names) {
  if (length(names)) abort("argument", "unknown argument ", backticks(ifelse(nzchar(names), names, "(unnamed)")))
}

# R's own errors from reading a formula, with our class.
with_data_errors <- function(expression) {
  withCallingHandlers(expression, simpleError = function(error) abort("data", conditionMessage(error)))
}
