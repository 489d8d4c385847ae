# make studies: the simulations, which rewrite the CSV files in results/.
# `make studies ONLY=pattern` runs the studies whose names match. Cells spread over
# the workers of a future plan: one from .Rprofile or R_FUTURE_PLAN, or else every core.
library(ivsurv)
if (future::nbrOfWorkers() == 1 && !nzchar(Sys.getenv("R_FUTURE_PLAN"))) future::plan(future::multisession)

# Returns, for each cell, a matrix with a column for each sample. A cell has its own
# seed, so it does not matter which worker runs it.
run_cells <- function(cells, samples, one_sample) {
  futures <- lapply(seq_len(nrow(cells)), function(k) {
    cell <- as.list(cells[k, , drop = FALSE])
    future::future(packages = "ivsurv", seed = TRUE, {
      options(ivsurv.threads = 1)
      set.seed(k, "Mersenne-Twister")
      replicate(samples, suppressWarnings(do.call(one_sample, cell), classes = "ivsurv_warning"))
    })
  })
  future::value(futures)
}

# The treatment's error and standard error; NA without an estimate.
assess <- function(fit, data) {
  fit <- tryCatch(fit, ivsurv_data = function(error) NULL)
  if (is.null(fit)) {
    return(c(error = NA, se = NA, widened = NA))
  }
  c(error = coef(fit)[[1]] - attr(data, "truth")[["d"]], se = sqrt(vcov(fit)[1, 1]), widened = isTRUE(fit$margin > 2))
}

percent <- function(x) sprintf("%.1f", 100 * mean(x))

# One method's figures in a cell, over the samples in which it has an estimate.
figures <- function(results, method) {
  error <- results[paste0(method, ".error"), ]
  se <- results[paste0(method, ".se"), !is.na(error)]
  fitted <- percent(!is.na(error))
  error <- error[!is.na(error)]
  number <- function(x) if (abs(x) < 100) formatC(x, 3, format = "f") else formatC(x, 2, format = "g")
  c(
    `fitted %` = fitted, bias = number(mean(error)), SD = number(sd(error)), `mean SE` = number(mean(se)),
    `median SE` = number(median(se)), `cover %` = percent(abs(error) <= qnorm(0.975) * se),
    `cover % by SD` = percent(abs(error) <= qnorm(0.975) * sd(error))
  )
}

write_table <- function(.file, ...) {
  table <- data.frame(..., check.names = FALSE)
  words <- which(vapply(table, function(column) any(grepl(",", column)), NA))
  write.csv(table, sprintf("tests/studies/results/%s.csv", .file), quote = words, row.names = FALSE)
}

rows_of <- function(results, f, ...) do.call(rbind, lapply(results, f, ...))

# Some of a method's figures in every cell, under its name.
columns_of <- function(results, method, which) {
  columns <- rows_of(results, figures, method)[, which]
  colnames(columns) <- paste(method, which)
  columns
}

studies <- c(
  "kianian", "zheng", "martinez-camblor", "weak", "curves", "guards", "g-estimation", "assumptions",
  "balanced", "balanced-extensions", "subdistribution", "varying", "power", "crossover",
  "variants-rare", "variants-routes"
)
for (name in grep(c(commandArgs(TRUE), "")[1], studies, value = TRUE)) {
  message(name, ": ", round(system.time(source(file.path("tests/studies", paste0(name, ".R"))))[["elapsed"]]), " s")
}
