text_names <- c("terms", "varying", "treatments", "binary", "method", "variance", "warning", "warning_kind")

session <- new.env()

.onLoad <- function(libname, pkgname) { # nolint: object_name_linter.
  session$library <- file.path(normalizePath(libname), pkgname, "lib", "libivsurv.so")
}

# Calls ivsurv_fit, which ivsurv.h describes. `columns` has an element for each
# role, which may repeat, and that is a list of columns under the user's names.
# Returns the arrays, with the texts as `text`. With a `spec`, messages are put in its terms.
call_library <- function(fitter, columns, options, spec = NULL, progress = NULL, quiet = FALSE) {
  options$threads <- options$threads %||% getOption("ivsurv.threads") %||% if (.Call(c_in_forked_child)) 1
  values <- unlist(unname(columns), recursive = FALSE)
  roles <- rep(names(columns), lengths(columns))
  result <- .Call(c_fit, session$library, fitter, values, roles, names(values), to_json(options), text_names, progress)
  if (is.character(result)) abort(result[1], reword(result[2], spec))
  text <- result[[2]]
  text$warning <- vapply(text$warning, reword, "", spec, USE.NAMES = FALSE)
  if (!quiet) {
    for (k in seq_along(text$warning)) warn(text$warning_kind[k], text$warning[k])
  }
  c(result[[1]], list(text = text))
}

to_json <- function(options) {
  options <- compact(options)
  lists <- names(options) %in% c("output", "init", "nocenter", "truncate", "candidates") | lengths(options) > 1
  values <- vapply(options, json_values, "")
  values[lists] <- paste0("[", values[lists], "]")
  paste0("{", paste0('"', names(options), '":', values, collapse = ","), "}")
}

json_values <- function(x) {
  values <- if (is.numeric(x)) {
    sprintf(c('"%g"', "%.17g")[is.finite(x) + 1], as.double(x))
  } else if (is.logical(x) && !anyNA(x)) {
    tolower(x)
  } else {
    encodeString(as.character(x), quote = '"', na.encode = FALSE)
  }
  if (length(values) == 1) values else paste(values, collapse = ",")
}

# One role's entry in `columns`; nothing if there are no values.
named <- function(name, values) if (!is.null(values)) structure(list(values), names = name)

# An entry for each column, so that the roles can interleave.
by_role <- function(roles, values) {
  structure(lapply(seq_along(values), function(j) values[j]), names = rep_len(roles, length(values)))
}

new_seed <- function() sample.int(.Machine$integer.max, 1)
