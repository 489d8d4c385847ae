# The library draws the replicates. Under a future plan, each worker gets a range of them.
run_bootstrap <- function(fitter, columns, options, spec, progress) {
  workers <- if (isNamespaceLoaded("future")) future::nbrOfWorkers() else 1
  if (workers > 1) columns$replicate <- draw_on_workers(fitter, columns, options, spec, workers)
  call_library(fitter, columns, options, spec, progress)
}

draw_on_workers <- function(fitter, columns, options, spec, workers) {
  # A scheduler offers workers without end, and a job for each replicate would swamp it.
  jobs <- min(workers, options$replicates, 100)
  bounds <- round(seq(0, options$replicates, length.out = jobs + 1))
  options$threads <- options$threads %||% getOption("ivsurv.threads")
  options$checks <- FALSE
  # Bad data should be reported here, once, and in the user's row names.
  call_library(fitter, columns, utils::modifyList(options, list(variance = "none")), spec, quiet = TRUE)
  futures <- lapply(seq_len(jobs), function(k) {
    range <- list(first_replicate = bounds[k], replicates = bounds[k + 1] - bounds[k])
    job <- list(draw = draw_replicates, arguments = list(fitter, columns, utils::modifyList(options, range)))
    future::future(quote(do.call(draw, arguments)), substitute = FALSE, globals = job)
  })
  drawn <- do.call(rbind, future::value(futures))
  if (!is.null(drawn)) replicate_columns(drawn[, -ncol(drawn), drop = FALSE], drawn[, ncol(drawn)])
}

draw_replicates <- function(fitter, columns, options) {
  result <- call_library(fitter, columns, options, quiet = TRUE)
  if (!is.null(result$redrawn)) cbind(matrix(result$bootstrap, options$replicates), result$redrawn)
}

replicate_columns <- function(replicates, redrawn) {
  columns <- c(lapply(seq_len(ncol(replicates)), function(j) replicates[, j]), list(redrawn))
  structure(columns, names = rep("replicates", length(columns)))
}
