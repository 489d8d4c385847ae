# make studies: the simulations, which rewrite the tables of docs/validation.md.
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
figures <- function(results, method, digits = 3) {
  error <- results[paste0(method, ".error"), ]
  se <- results[paste0(method, ".se"), !is.na(error)]
  fitted <- percent(!is.na(error))
  error <- error[!is.na(error)]
  number <- function(x) if (abs(x) < 100) formatC(x, digits, format = "f") else formatC(x, 2, format = "g")
  c(
    `fitted %` = fitted, bias = number(mean(error)), SD = number(sd(error)), `mean SE` = number(mean(se)),
    `median SE` = number(median(se)), `cover %` = percent(abs(error) <= qnorm(0.975) * se),
    `cover % by SD` = percent(abs(error) <= qnorm(0.975) * sd(error))
  )
}

# Replaces the table that stands between a pair of markers.
write_table <- function(marker, ...) {
  table <- data.frame(..., check.names = FALSE)
  row <- function(cells) paste("|", paste(cells, collapse = " | "), "|")
  lines <- c(
    row(names(table)), row(rep("---", ncol(table))), vapply(seq_len(nrow(table)), function(k) row(table[k, ]), "")
  )
  page <- readLines("docs/validation.md")
  at <- match(sprintf(c("<!-- %s -->", "<!-- end %s -->"), marker), page)
  writeLines(c(page[1:at[1]], lines, page[at[2]:length(page)]), "docs/validation.md")
}

rows_of <- function(results, f, ...) do.call(rbind, lapply(results, f, ...))

studies <- c("kianian", "zheng", "martinez-camblor", "weak", "curves", "guards", "g-estimation", "assumptions")
for (name in grep(c(commandArgs(TRUE), "")[1], studies, value = TRUE)) {
  message(name, ": ", round(system.time(source(file.path("tests/studies", paste0(name, ".R"))))[["elapsed"]]), " s")
}
