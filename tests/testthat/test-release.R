# The two promises to users: a program written against a release keeps working, and a fit
# saved with it opens whole.

# Recorded results that were wrong. In a stratified additive model, the releases stopped each stratum's score process
# at its last exit before a time, which biased test_constant(). test-additive.R tests the corrected process.
corrected <- c(" addhaz constancy statistic", " addhaz constancy p.value")

# Names what has changed. A later version may add elements and columns, and do what was once refused.
# A recorded list may carry its own tolerance, which then holds for all that is in it.
changes <- function(now, then, path = "", tolerance = 1e-7) {
  if (path %in% corrected) {
    return(NULL)
  }
  if (inherits(then, "refusal")) {
    return(if (inherits(now, "refusal") && !identical(now, then)) path)
  }
  if (!is.list(then) || is.null(names(then))) {
    # survival itself labels the pairs, and its versions differ.
    same <- all.equal(now, then, tolerance = tolerance, check.attributes = !endsWith(path, "pairs"))
    return(if (!isTRUE(same)) paste(path, toString(same)))
  }
  if (!identical(class(now), class(then)) || (is.data.frame(then) && any(names(now)[seq_along(then)] != names(then)))) {
    return(paste(path, "has another class or other columns"))
  }
  tolerance <- attr(then, "tolerance") %||% tolerance
  unlist(lapply(names(then), function(name) changes(now[[name]], then[[name]], paste(path, name), tolerance)))
}

for (path in Sys.glob(test_path("release", "record-*.rds"))) {
  version <- gsub("^record-|[.]rds$", "", basename(path))
  record <- readRDS(path)
  script <- new.env(parent = as.environment("package:ivsurv"))
  sys.source(test_path("release", sprintf("script-%s.R", version)), script, chdir = TRUE)
  data <- withr::with_preserve_seed(script$release_data())

  test_that(paste("a script written against", version, "gives what it gave"), {
    withr::local_pdf(NULL)
    withr::local_preserve_seed()
    expect_null(changes(quietly(script$release_results(script$release_fits(data), data)), record$results))
    expect_null(changes(script$release_extras(), record$extras))
  })

  test_that(paste("fits saved with", version, "give what they gave"), {
    withr::local_pdf(NULL)
    withr::local_preserve_seed()
    expect_null(changes(quietly(script$release_results(record$fits, data)), record$results))
    for (fit in record$fits) expect_output(print(summary(fit)), "number of events")
  })

  test_that(paste("the arguments of", version, "keep their order and defaults"), {
    # A vector of choices may grow, and its first is the default.
    default <- function(x) if (is.call(x) && identical(x[[1]], quote(c)) && is.character(x[[2]])) x[[2]] else x
    for (name in names(record$arguments)) {
      then <- record$arguments[[name]]
      then <- then[names(then) != "..."]
      expect_identical(lapply(formals(name)[seq_along(then)], default), lapply(then, default), label = name)
    }
  })
}
