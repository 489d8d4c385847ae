# Runs a bootstrap, and shares its replicates among the workers of a future plan if there is one.

# Fits a model with a bootstrap variance, and returns what call_library() does. The library draws the replicates itself,
# unless there are several workers. Then they draw them, and the final call is given their estimates as columns.
run_bootstrap <- function(fitter, columns, options, spec, progress) {
  if (worker_count() > 1) columns$replicate <- draw_on_workers(fitter, columns, options, spec)
  call_library(fitter, columns, options, spec, progress)
}

# Gives each worker a range of the replicates to draw. Returns all their estimates as columns for the library, or NULL
# if no replicate was drawn.
draw_on_workers <- function(fitter, columns, options, spec) {
  options$threads <- options$threads %||% getOption("ivsurv.threads")
  options$checks <- FALSE
  # Fit once with no variance, so that bad data are reported here, in the user's row names, and not by every worker.
  call_library(fitter, columns, utils::modifyList(options, list(variance = "none")), spec, quiet = TRUE)
  drawn <- do.call(rbind, on_workers(options$replicates, draw_replicates, function(numbers) {
    range <- list(first_replicate = numbers[1] - 1, replicates = length(numbers))
    list(fitter, columns, utils::modifyList(options, range))
  }))
  if (!is.null(drawn)) replicate_columns(drawn[, -ncol(drawn), drop = FALSE], drawn[, ncol(drawn)])
}

# Runs on a worker. Returns a matrix with a row for each replicate, which holds its estimates and then the number of
# times that it had to be drawn again. It is NULL if the library drew none.
draw_replicates <- function(fitter, columns, options) {
  result <- call_library(fitter, columns, options, quiet = TRUE)
  if (!is.null(result$redrawn)) cbind(matrix(result$bootstrap, options$replicates), result$redrawn)
}

# The library's columns of role "replicate": one for each column of the matrix `replicates`, and then the counts
# `redrawn`.
replicate_columns <- function(replicates, redrawn) {
  columns <- c(lapply(seq_len(ncol(replicates)), function(j) replicates[, j]), list(redrawn))
  structure(columns, names = rep("replicates", length(columns)))
}
