# Lints all R code, tests included, under the rules in .lintr.
files <- list.files(c("rpkg", "tests", "docs", ".ci"), "[.](R|Rmd)$", recursive = TRUE, full.names = TRUE)
options(lintr.linter_file = normalizePath(".lintr"))
# Tests may use whatever testthat and their helpers define.
suppressPackageStartupMessages({
  library(testthat)
  library(ivsurv)
})
invisible(source_test_helpers("tests/testthat", globalenv()))
lints <- unlist(lapply(files, lintr::lint), recursive = FALSE)
for (lint in lints) print(lint)
cat(length(files), "R files,", length(lints), "lints\n")
quit(status = length(lints) > 0)
