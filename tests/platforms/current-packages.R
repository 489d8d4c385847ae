# Runs the R suite, or only the test files whose names match $FILTER. A test of another package that skips is a failure
# here, since this is the only platform that has current versions of them.
library(testthat)
library(ivsurv)
cat(R.version.string, "with survival", format(packageVersion("survival")), "\n")

results <- test_dir(
  file.path(Sys.getenv("IVSURV_SOURCE"), "tests", "testthat"),
  filter = if (nzchar(Sys.getenv("FILTER"))) Sys.getenv("FILTER"), reporter = "check", package = "ivsurv",
  load_package = "installed"
)

wrongly_skipped <- unlist(lapply(results, function(test) {
  reasons <- vapply(Filter(function(result) inherits(result, "expectation_skip"), test$results), conditionMessage, "")
  # In the other files, a skip counts if testthat's words say that a package is absent or too old.
  of_package <- startsWith(test$file, "test-packages") | grepl("[Ii]nstalled|cannot be loaded", reasons)
  sprintf("%s, \"%s\": %s", test$file, test$test, reasons[of_package & !grepl("sjPlot", reasons)])
}))
if (length(wrongly_skipped)) stop("these tests must not skip here:\n", paste(wrongly_skipped, collapse = "\n"))
