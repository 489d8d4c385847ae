# Shares numbered pieces of work, such as bootstrap replicates or variants, among the workers of a future plan.

# A cluster's scheduler reports infinitely many workers, and a job for each piece would swamp it.
most_workers <- 100

# The number of workers to use, which is 1 if there is no future plan.
worker_count <- function() if (isNamespaceLoaded("future")) min(future::nbrOfWorkers(), most_workers) else 1

# Cuts the pieces 1 to `count` into runs, and calls the function `job` on a worker for each run. Returns the list of its
# values, in order. arguments(numbers) gives the list of the job's arguments for the pieces with those numbers.
#
# Each worker gets one run, or several if a run would otherwise have more than `most` pieces. A run's arguments are made
# only when a worker is ready for them. report(done, total) is told how many pieces are finished.
on_workers <- function(count, job, arguments, most = Inf, report = function(done, total) NULL) {
  workers <- min(worker_count(), count)
  runs <- min(workers * max(ceiling(count / workers / most), 1), count)
  bounds <- round(seq(0, count, length.out = runs + 1))
  start <- function(run) {
    globals <- list(job = job, arguments = arguments((bounds[run] + 1):bounds[run + 1]))
    future::future(quote(do.call(job, arguments)), substitute = FALSE, globals = globals)
  }
  running <- lapply(seq_len(workers), start)
  lapply(seq_len(runs), function(run) {
    value <- future::value(running[[1]])
    running <<- c(running[-1], if (run + workers <= runs) list(start(run + workers)))
    report(bounds[run + 1], count)
    value
  })
}
