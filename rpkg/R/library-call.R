session <- new.env()

.onLoad <- function(libname, pkgname) { # nolint: object_name_linter.
  file <- file.path(libname, pkgname, "lib", paste0("libivsurv", .Platform$dynlib.ext))
  session$library <- normalizePath(file, mustWork = FALSE)
  register_with_packages()
}

# Calls ivsurv_fit, which ivsurv.h describes. `columns` has an element for each
# role, which may repeat, and that is a list of columns under the user's names.
# Returns the arrays, with the texts as `text`. With a `spec`, messages are put in its terms.
call_library <- function(fitter, columns, options, spec = NULL, progress = interactive(), quiet = FALSE) {
  options$threads <- options$threads %||% getOption("ivsurv.threads") %||% if (.Call(c_in_forked_child)) 1
  options$max_threads <- future_worker_cores()
  given <- library_columns(unlist(unname(columns), recursive = FALSE), rep(names(columns), lengths(columns)))
  meter <- if (progress) {
    progress_meter(switch(toString(options$variance), bootstrap = "Bootstrap", jackknife = "Jackknife", "Working"))
  }
  on.exit(if (progress) meter(NULL))
  options$error_result <- TRUE
  result <- .Call(c_fit, session$library, fitter, given$values, given$roles, names(given$values), to_json(options), meter)
  if (is.character(result)) abort(result[1], result[2])
  text <- worded_texts(result[[2]], spec)
  if (!is.null(text[["error"]])) stop(condition(text$error_kind, "error", text[["error"]], text$error_code))
  if (!quiet) signal_warnings(text)
  c(result[[1]], list(text = text))
}

# Raises the warnings among a result's texts: all of them, or those with some codes.
signal_warnings <- function(text, codes = text$warning_code) {
  for (k in which(text$warning_code %in% codes)) {
    warning(condition(text$warning_kind[k], "warning", text[["warning"]][k], text$warning_code[k]))
  }
}

# The cores that future has given this worker, which it announces in the option mc.cores. NULL outside a worker, where
# that option is meant for other packages, and NULL if the option is not a number.
future_worker_cores <- function() {
  cores <- getOption("mc.cores")
  if (is.numeric(cores) && length(cores) == 1 && isTRUE(cores < .Machine$integer.max) && is_in_future()) {
    max(floor(cores), 1)
  }
}

# future has no function that says whether it is running the caller. It does keep this variable while it runs one.
is_in_future <- function() {
  isNamespaceLoaded("future") && any(vapply(sys.frames(), exists, NA, x = "...future.conditions", inherits = FALSE))
}

# The results whose names begin with a prefix and a dot, without those.
results_under <- function(result, prefix) c(names_under(result, prefix), list(text = names_under(result$text, prefix)))

# Returns a function of the work done, which stays silent for the first second. NULL wipes its line.
progress_meter <- function(task) {
  start <- proc.time()[["elapsed"]]
  shown <- 0
  function(done, total) {
    elapsed <- proc.time()[["elapsed"]] - start
    if (is.null(done)) {
      if (shown > 0) message("\r", strrep(" ", 60), "\r", appendLF = FALSE)
    } else if (elapsed > max(1, shown + 0.2)) {
      shown <<- elapsed
      words <- if (done > 0) {
        sprintf("%d of %d, about %.0f s left", done, total, elapsed * (total / done - 1))
      } else {
        sprintf("%.0f s", elapsed)
      }
      message("\r", task, ": ", words, "   ", appendLF = FALSE)
    }
  }
}

list_options <- c("output", "compare", "init", "nocenter", "truncate", "candidates", "flexible", "direct")

to_json <- function(options) {
  options <- compact(options)
  values <- character(length(options))
  for (k in seq_along(options)) {
    own <- json_values(options[[k]])
    values[k] <- if (length(own) == 1) own else paste(own, collapse = ",")
  }
  lists <- names(options) %in% list_options | lengths(options) > 1
  values[lists] <- sprintf("[%s]", values[lists])
  paste0("{", paste0('"', names(options), '":', values, collapse = ","), "}")
}

json_values <- function(x) {
  if (is.numeric(x)) {
    sprintf(c('"%g"', "%.17g")[is.finite(x) + 1], as.double(x))
  } else if (is.logical(x) && !anyNA(x)) {
    c("false", "true")[x + 1]
  } else {
    encodeString(as.character(x), quote = '"', na.encode = FALSE)
  }
}

# One role's entry in `columns`; nothing if there are no values.
named <- function(name, values) if (!is.null(values)) `names<-`(list(values), name)

# An entry for each column, so that the roles can interleave.
by_role <- function(roles, values) `names<-`(lapply(seq_along(values), function(j) values[j]), roles)

new_seed <- function() sample.int(.Machine$integer.max, 1)
