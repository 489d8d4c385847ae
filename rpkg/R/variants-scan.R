# Runs a scan of variants, a block at a time, in this process or on the workers of a future plan.
#
# The library keeps the null model only while a process is scanning, so no R object holds a pointer. A worker is sent
# the data with the null model's `solution`. From those it builds the same model, to the last bit, with no iteration.

# The library is given blocks of about this many genotypes, and of a multiple of the 12 variants that it scans together.
block_genotypes <- 2^21
block_variants <- 12

# The most genotypes in one job for a worker. More would pass future's limit on the size of a job's data.
job_genotypes <- 2^25

# Scans all the genotypes, whose variants have some `names`. `columns` and `options` are those of the null model.
# Returns the library's result for that model as `null`, and the variants' results as a `table` from variant_results().
run_scan <- function(columns, options, genotypes, names, spec, progress) {
  meter <- if (progress) progress_meter("Variants") else function(done, total) NULL
  on.exit(meter(NULL))
  options$threads <- options$threads %||% getOption("ivsurv.threads")
  if (worker_count() == 1) {
    return(with_kept_model("variants", columns, options, spec = spec, progress = progress, function(query, null) {
      list(null = null, table = scan_blocks(query, options$threads, genotypes, seq_along(names), names, meter))
    }))
  }
  null <- call_library("variants", columns, options, spec, progress)
  columns$solution <- named("solution", null$solution)
  job_of <- function(variants) {
    c(list(columns, options, names = names[variants]), genotypes_for_worker(genotypes, variants))
  }
  tables <- on_workers(length(names), scan_on_worker, job_of, most = job_genotypes / nrow(genotypes), report = meter)
  list(null = null, table = stack_results(tables))
}

# Runs on a worker, and returns what scan_blocks() does.
scan_on_worker <- function(columns, options, genotypes, variants, names) {
  with_kept_model("variants", columns, options, progress = FALSE, quiet = TRUE, function(query, null) {
    scan_blocks(query, options$threads, open_on_worker(genotypes), variants, names)
  })
}

# Scans some `variants` of the genotypes, by number, which have some `names`. `query` is from with_kept_model(), and
# report(done, total) is called after each block. Returns the variant_results() of them all.
scan_blocks <- function(query, threads, genotypes, variants, names, report = function(done, total) NULL) {
  size <- block_variants * min(ceiling(block_genotypes / block_variants / nrow(genotypes)), 400)
  stack_results(lapply(seq(1, length(variants), by = size), function(first) {
    block <- first:min(first + size - 1, length(variants))
    columns <- list(genotype = genotype_columns(genotypes, variants[block], names[block]))
    result <- query(columns, list(threads = threads))
    report(max(block), length(variants))
    variant_results(result)
  }))
}

# The library's result for some variants, as a list of the columns of iv_variants(). Those that need an exposure are
# left out if there is none.
variant_results <- function(result) {
  by_column <- function(values, names) if (!is.null(values)) as.list(as.data.frame(with_columns(values, names)))
  association <- function(trait) by_column(result[[trait]], paste0(c("beta.", "se.", "pval."), trait))
  numbers <- c(
    result[c("frequency", "missing")], association("exposure"), association("outcome"),
    by_column(result$ratio, c("ratio", "se.ratio")), list(z.outcome = result$z)
  )
  numbers <- lapply(numbers, nan_to_na)
  c(numbers, list(refitted = result$refitted == 1, reason = unname(variant_reasons[result$text$reason])))
}

# The words for each of the library's reasons why a variant has no estimate.
variant_reasons <- c(
  no_calls = "every call is missing", constant = "constant",
  aliased_for_exposure = "no variation where the exposure is known, given the covariates",
  aliased_for_outcome = "no variation among those at risk, given the covariates"
)

# Joins a list of variant_results(), one after another.
stack_results <- function(parts) {
  lapply(structure(names(parts[[1]]), names = names(parts[[1]])), function(name) unlist(lapply(parts, `[[`, name)))
}
