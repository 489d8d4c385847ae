# The one route from R to the C library: it sends columns and options, and receives results, errors and warnings.

# What the package keeps for the length of the R session, such as the path of the `library`.
session <- new.env()

# Only the library's path is recorded here. The library is loaded on first use, since Go's runtime does not survive a
# fork.
.onLoad <- function(libname, pkgname) { # nolint: object_name_linter.
  file <- file.path(libname, pkgname, "lib", paste0("libivsurv", .Platform$dynlib.ext))
  session$library <- normalizePath(file, mustWork = FALSE)
  register_with_packages()
}

# Calls ivsurv_fit, which ivsurv.h describes, and raises its error or its warnings. Returns a list of the result's
# arrays, with the list of its texts as `text`.
#
# `columns` has an element for each role, such as "time" or "covariate", and a role may be repeated. Each element is a
# list of columns under the user's names for them. Given the fit's `spec`, messages use its row names and labels.
# `progress` shows a progress line, and `quiet` holds back the warnings.
call_library <- function(fitter, columns, options, spec = NULL, progress = interactive(), quiet = FALSE) {
  options$threads <- options$threads %||% getOption("ivsurv.threads") %||% if (.Call(c_in_forked_child)) 1
  options$max_threads <- future_worker_cores()
  values <- unlist(`names<-`(columns, NULL), recursive = FALSE) %||% list() # A power calculation has no columns.
  given <- library_columns(values, rep(names(columns), lengths(columns)))
  meter <- if (progress) {
    progress_meter(switch(toString(options$variance), bootstrap = "Bootstrap", jackknife = "Jackknife", "Working"))
  }
  on.exit(if (progress) meter(NULL))
  options$error_result <- TRUE
  json <- to_json(options)
  result <- .Call(c_fit, session$library, fitter, given$values, given$roles, names(given$values), json, meter)
  # A failure that left no result, such as a library that cannot be loaded, comes back as c(kind, message).
  if (is.character(result)) abort(result[1], result[2])
  text <- worded_texts(result[[2]], spec)
  if (!is.null(text[["error"]])) stop(condition(text$error_kind, "error", text[["error"]], text$error_code))
  if (!quiet && length(text$warning_code)) signal_warnings(text)
  c(result[[1]], list(text = text))
}

# Fits a model as call_library() does, but has the library keep it while use(query, result) runs, and returns the value
# of that call. `result` is the fit's, and query(columns, options) calls ivsurv_model_query. The model is freed however
# `use` ends, so its handle never reaches an object that the user has.
with_kept_model <- function(fitter, columns, options, use, ...) {
  holder <- .Call(c_new_holder, fitter)
  on.exit(.Call(c_empty_holder, session$library, holder))
  result <- call_library(holder, columns, options, ...)
  use(function(columns, options) call_library(holder, columns, options, progress = FALSE), result)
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

# The part of a result whose names begin with a prefix and a dot, such as "itt.", named without those.
results_under <- function(result, prefix) c(names_under(result, prefix), list(text = names_under(result$text, prefix)))

# Returns a function(done, total) that shows the progress of a task on one line. It is silent for the first second, and
# then updates at most five times a second. Calling it with NULL erases the line.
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

# The options that the library reads as JSON arrays, even when they have only one value.
list_options <- c("output", "compare", "init", "nocenter", "truncate", "candidates", "flexible", "direct", "modifiers")

# Writes a named list of options as a JSON object, leaving out those that are empty.
to_json <- function(options) .Call(c_to_json, options, list_options)

# A list of one column under its name, which is one element of call_library()'s `columns`. It is NULL if `values` is
# NULL.
named <- function(name, values) if (!is.null(values)) `names<-`(list(values), name)

# Makes elements of call_library()'s `columns` from a named list of columns and the role of each. Every column gets an
# element of its own, so the columns keep their order however their roles alternate.
by_role <- function(roles, values) {
  elements <- vector("list", length(values))
  for (j in seq_along(values)) elements[[j]] <- values[j]
  `names<-`(elements, roles)
}

# A seed for the library, drawn from R's generator so that set.seed() makes its results reproducible.
new_seed <- function() sample.int(.Machine$integer.max, 1)
