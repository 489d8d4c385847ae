# Lints all R code, tests included, under the rules in .lintr.
files <- list.files(c("rpkg", "tests", "docs", ".ci"), "[.](R|Rmd)$", recursive = TRUE, full.names = TRUE)
options(lintr.linter_file = normalizePath(".lintr"))
# Tests may use whatever testthat and their helpers define.
suppressPackageStartupMessages({
  library(lintr)
  library(testthat)
  library(ivsurv)
})
invisible(source_test_helpers("tests/testthat", globalenv()))
by_file <- parallel::mclapply(files, lint, mc.cores = if (.Platform$OS.type == "unix") 2 else 1)
stopifnot(vapply(by_file, inherits, NA, "lints"))
lints <- unlist(by_file, recursive = FALSE)
for (lint in lints) print(lint)
cat(length(files), "R files,", length(lints), "lints\n")
quit(status = length(lints) > 0)
