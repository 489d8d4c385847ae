# iv_variants(), against coxph() and lm() on each variant.

variant_data <- withr::with_seed(1, {
  n <- 1200
  calls <- sapply(c(rs1 = 0.3, rs2 = 0.1, rs3 = 0.01, rs4 = 0.4, rs5 = 0.2), rbinom, n = n, size = 2)
  cohort <- data.frame(
    person = paste0("p", seq_len(n)), x = rnorm(n), f = gl(3, 1, n), site = sample(4, n, TRUE), known = rnorm(n) / 4,
    entry = round(runif(n), 1), status = rbinom(n, 1, 0.6), y = drop(calls %*% c(0.5, 0.6, 0.5, 0.4, 0.5)) + rnorm(n)
  )
  cohort$time <- cohort$entry + ceiling(10 * rexp(n, exp(0.4 * cohort$x + 0.6 * calls[, 2]))) / 10
  cohort$y[cohort$site == 4 | runif(n) < 0.3] <- NA
  calls[sample(length(calls), 100)] <- NA
  list(cohort = cohort, calls = calls)
})
cohort <- variant_data$cohort
calls <- variant_data$calls
model <- Surv(time, status) ~ x + f | y
scan <- iv_variants(model, cohort, calls)
filled_in <- function(g) replace(g, is.na(g), mean(g, na.rm = TRUE))

test_that("the outcome's statistic is coxph's score test, with strata, delayed entry, an offset and either ties", {
  formulas <- list(
    Surv(time, status) ~ 1, Surv(time, status) ~ x + f + I(2 * x),
    Surv(entry, time, status) ~ x + f + strata(site) + offset(known)
  )
  for (formula in formulas) {
    for (ties in c("efron", "breslow")) {
      stepped <- iv_variants(formula, cohort, calls, ties = ties, refit = FALSE)
      refitted <- iv_variants(formula, cohort, calls, ties = ties)
      null <- coef(survival::coxph(formula, cohort, ties = ties))
      for (j in 1:3) {
        g <- filled_in(calls[, j])
        with_g <- `environment<-`(update(formula, ~ g + .), environment())
        start <- c(0, replace(null, is.na(null), 0))
        full <- survival::coxph(with_g, cohort, ties = ties, init = start)
        at_null <- survival::coxph(with_g, cohort, ties = ties, init = start, iter.max = 0)
        expect_equal(stepped$z.outcome[j]^2, full$score[[1]], tolerance = 1e-6)
        expect_equal(stepped$se.outcome[j]^2, at_null$var[1], tolerance = 1e-6)
        if (j == 2) {
          expect_equal(unlist(refitted[j, c("beta.outcome", "se.outcome")]), c(coef(full)[[1]], sqrt(full$var[1])),
            tolerance = 1e-6, ignore_attr = TRUE
          )
        }
      }
      expect_equal(stepped$beta.outcome, stepped$z.outcome * stepped$se.outcome)
      expect_equal(refitted$refitted, abs(stepped$beta.outcome) > 0.3 | stepped$pval.outcome < 0.001)
      expect_identical(refitted$pval.outcome, stepped$pval.outcome)
    }
  }
})

test_that("the exposure's association is lm's, among the rows in which it is known", {
  stratified <- iv_variants(Surv(time, status) ~ x + f + strata(site) | y, cohort, calls)
  columns <- c("beta.exposure", "se.exposure", "pval.exposure")
  for (j in seq_len(ncol(calls))) {
    g <- filled_in(calls[, j])
    ratio_to <- function(scan, formula) unname(unlist(scan[j, columns]) / coef(summary(lm(formula, cohort)))["g", -3])
    expect_equal(ratio_to(scan, y ~ g + x + f), rep(1, 3))
    expect_equal(ratio_to(stratified, y ~ g + x + f + factor(site)), rep(1, 3))
  }
  expect_identical(scan$z.outcome, iv_variants(Surv(time, status) ~ x + f, cohort, calls)$z.outcome)
  expect_equal(scan$ratio, scan$beta.outcome / scan$beta.exposure)
  expect_equal(scan$frequency, unname(colMeans(calls, na.rm = TRUE)) / 2)
  expect_equal(scan$missing, unname(colSums(is.na(calls))))
  binary <- function(exposure) iv_variants(Surv(time, status) ~ x | exposure, cbind(cohort, exposure), calls)$ratio
  expect_equal(binary(factor(cohort$y > 1, labels = c("no", "yes"))), binary(as.numeric(cohort$y > 1)))
})

test_that("the p-value is the saddlepoint's in the tails, and the normal one elsewhere", {
  formula <- Surv(entry, time, status) ~ x + strata(site)
  expected <- cohort$status - residuals(survival::coxph(formula, cohort))
  early <- seq_len(nrow(cohort)) %in% order(expected - 9 * cohort$status)[c(20, 60, 90, 200)]
  genotypes <- cbind(filled_in(calls[, 2]), early, 2 - early, filled_in(calls[, 1]))
  found <- iv_variants(formula, cohort, genotypes)
  for (j in 1:3) {
    h <- residuals(lm(genotypes[, j] ~ x + factor(site), cohort, weights = expected))
    h <- h / sqrt(sum(expected * h^2))
    tails <- vapply(c(-1, 1) * found$z.outcome[j], function(q) {
      s <- uniroot(function(s) sum(expected * h * expm1(s * h)) - q, sort(c(0, q)), extendInt = "upX", tol = 1e-12)$root
      v <- sqrt(2 * (s * q - sum(expected * (expm1(s * h) - s * h))))
      pnorm(-v - log(abs(s) * sqrt(sum(expected * h^2 * exp(s * h))) / v) / v)
    }, 0)
    expect_equal(found$pval.outcome[j] / sum(tails), 1, tolerance = 1e-5)
  }
  expect_equal(found$pval.outcome[4], 2 * pnorm(-abs(found$z.outcome[4])))
})

test_that("a variant with no estimate gets a reason, and the scan goes on", {
  spared <- cohort$status == 0 & seq_len(nrow(cohort)) < 30
  odd <- cbind(1, NA, cohort$f == 2, is.na(cohort$y), calls[, 1], spared)
  found <- iv_variants(model, cohort, odd)
  reasons <- c("constant", "every call is miss", "no variation among", "no variation where", NA, NA)
  expect_equal(substring(found$reason, 1, 18), reasons)
  expect_equal(found$mr_keep, rep(c(FALSE, TRUE), c(4, 2)))
  expect_equal(is.na(found$beta.outcome), rep(c(TRUE, FALSE), each = 3))
  expect_identical(found$ratio[5], scan$ratio[1])
  # Its carriers have no events, so a refit would give an infinite estimate.
  expect_true(found$beta.outcome[6] < -0.3 && !found$refitted[6])
  expect_equal(summary(found)$left.out, 4)
})

test_that("every form of genotypes, and any number of blocks or threads, gives the same table", {
  expect_identical(iv_variants(model, cohort, calls + 0), scan)
  expect_identical(iv_variants(model, cohort, as.data.frame(calls)), scan)
  few <- 1:60
  many <- iv_variants(model, cohort[few, ], calls[few, rep(c(1, 4, 5), 1700)], control = iv_control(threads = 2))
  expect_identical(many$ratio, rep(iv_variants(model, cohort[few, ], calls[few, c(1, 4, 5)])$ratio, 1700))
  skip_if_not_installed("Matrix")
  expect_identical(iv_variants(model, cohort, Matrix::Matrix(calls, sparse = TRUE)), scan)
})

test_that("rows are matched by id or by name, and are dropped with their genotypes", {
  named <- `rownames<-`(calls, cohort$person)
  backward <- named[rev(seq_len(nrow(named))), ]
  expect_identical(iv_variants(model, cohort, backward, id = person), scan)
  expect_identical(iv_variants(model, cohort, named), scan)
  expect_identical(iv_variants(model, `row.names<-`(cohort, cohort$person), backward), scan)
  used <- cohort[c("time", "status", "x", "f", "y", "person")]
  expect_identical(iv_variants(Surv(time, status) ~ . | y, used, named, "person"), scan)
  numbered <- `rownames<-`(calls, paste0(seq_len(nrow(calls)), "00000"))
  expect_identical(iv_variants(model, transform(cohort, key = 1e5 * seq_along(x)), numbered, key), scan)
  kept <- cohort$site > 1 & cohort$x < 1
  lossy <- iv_variants(model, transform(cohort, x = ifelse(x < 1, x, NA)), calls, subset = site > 1)
  expect_equal(lossy, iv_variants(model, cohort[kept, ], calls[kept, ]), ignore_attr = "columns")

  expect_refusal(iv_variants(model, cohort, backward), "another order than `person`", "data")
  expect_refusal(iv_variants(model, cohort, calls[-1, ]), "1199 rows, but the data have 1200", "data")
  expect_refusal(iv_variants(model, cohort, t(calls)), "t\\(genotypes\\)", "data")
  expect_refusal(iv_variants(model, cohort, named[-3, ], person), '1 of 1200 subjects.*"p3"', "data")
  expect_refusal(iv_variants(model, cohort[c(1, 1:99), ], named, person), "`person` repeats", "data")
  expect_refusal(iv_variants(model, cohort, rbind(named, p7 = 0), person), 'several rows named "p7"', "data")
  expect_refusal(iv_variants(model, cohort, calls, person), "no row names", "data")
})

test_that("a cause's hazard is the cause-specific one", {
  causes <- transform(cohort, event = factor(status * (1 + (known > 0)), 0:2, c("censored", "stroke", "death")))
  found <- iv_variants(Surv(time, event) ~ x, causes, calls, cause = "death")
  expect_equal(found$z.outcome, iv_variants(Surv(time, event == "death") ~ x, causes, calls)$z.outcome)
  expect_equal(found$outcome[1], "death")
})

test_that("bad input is refused by name", {
  expect_refusal(iv_variants(model, cohort, replace(calls, 1207, -9)), "`rs2` is -9 in row 7", "data")
  expect_refusal(iv_variants(model, cohort, data.frame(calls, rs6 = "AG")), "`rs6` is not", "data")
  expect_refusal(iv_variants(model, cohort, "cohort.bed"), "BEDMatrix", "argument")
  expect_refusal(iv_variants(Surv(time, status) ~ 1 | y + x, cohort, calls), "one exposure", "argument")
  expect_refusal(iv_variants(Surv(time, status) ~ x | x, cohort, calls), "`x` does not vary", "data")
  expect_refusal(iv_variants(Surv(time, status) ~ x | f, cohort, calls), "`f` must be numbers", "data")
  expect_refusal(iv_variants(Surv(time, status) ~ x | ldl, cohort, calls), "`ldl` is not a column", "data")
  expect_refusal(iv_variants(Surv(time, status) ~ x + cluster(site), cohort, calls), "`site`", "unsupported")
  expect_refusal(summary(iv_variants(Surv(time, status) ~ x, cohort, calls)), "no exposure", "argument")
})

test_that("the library's model is freed however a scan ends", {
  kept <- NULL
  empty <- format(.Call(c_new_holder, "variants"))
  columns <- list(time = list(t = cohort$time), status = list(s = cohort$status))
  expect_error(with_kept_model("variants", columns, list(), function(query, null) {
    kept <<- environment(query)$holder
    expect_false(identical(format(kept), empty))
    stop("interrupted")
  }), "interrupted")
  expect_identical(format(kept), empty)
})

test_that("the summary is a weighted regression through the origin, and names the outlier", {
  found <- summary(scan, level = 0.9)
  line <- lm(beta.outcome ~ beta.exposure - 1, scan, weights = se.outcome^-2)
  expect_equal(unlist(found$estimate[1:2]), coef(summary(line))[1:2], ignore_attr = TRUE)
  expect_equal(found$estimate$conf.high, confint.default(line, level = 0.9)[2])
  expect_equal(found$heterogeneity$statistic, deviance(line))
  expect_equal(found$outliers$SNP[1], "rs2")
  others <- summary(scan[-2, ])
  apart <- (scan$ratio[2] - others$estimate$estimate)^2 / (scan$se.ratio[2]^2 + 1 / sum(scan$se.ratio[-2]^-2))
  expect_equal(log(found$outliers$p.value[1]), pchisq(apart, 1, lower.tail = FALSE, log.p = TRUE))
  expect_equal(nrow(others$outliers), 0)
  expect_equal(unlist(summary(scan[1, ])$estimate[1:2]), unlist(scan[1, c("ratio", "se.ratio")]), ignore_attr = TRUE)
  skip_if_not_installed("MendelianRandomization")
  input <- with(scan, MendelianRandomization::mr_input(beta.exposure, se.exposure, beta.outcome, se.outcome))
  theirs <- MendelianRandomization::mr_ivw(input)
  expect_equal(c(found$estimate$estimate, found$estimate$std.error), unname(c(theirs@Estimate, theirs@StdError)))
})

# Has PLINK make a binary file from the calls, and opens it.
plink_file <- function() {
  testthat::skip_if_not_installed("BEDMatrix")
  testthat::skip_if(!nzchar(Sys.which("plink1.9")), "PLINK is not installed")
  stem <- tempfile()
  alleles <- matrix(ifelse(is.na(calls), "0 0", c("C C", "A C", "A A")[calls + 1]), nrow(calls))
  writeLines(paste("family", cohort$person, "0 0 1 -9", apply(alleles, 1, paste, collapse = " ")), paste0(stem, ".ped"))
  writeLines(paste(1, colnames(calls), 0, seq_len(ncol(calls))), paste0(stem, ".map"))
  system2("plink1.9", c("--file", stem, "--make-bed --memory 100 --out", stem), stdout = FALSE)
  suppressMessages(BEDMatrix::BEDMatrix(stem, simple_names = TRUE))
}

test_that("a PLINK file gives what its matrix gives", {
  file <- plink_file()
  expect_identical(iv_variants(model, cohort, file, id = person), scan)
  with_families <- suppressMessages(BEDMatrix::BEDMatrix(file@path))
  expect_refusal(iv_variants(model, cohort, with_families, id = person), "simple_names", "data")
  expect_refusal(iv_variants(model, cohort[order(cohort$x), ], with_families), "another order", "data")
  two_stage <- function(z) coef(quietly(ivcox(Surv(time, status) ~ x | y | z, cohort, "2sps")))
  expect_identical(two_stage(file), two_stage(calls))
})

test_that("future's workers give the same table, and the same errors", {
  skip_if_not_installed("future")
  before <- future::plan(future::multisession, workers = 2)
  on.exit(future::plan(before))
  expect_identical(iv_variants(model, cohort, calls), scan)
  expect_refusal(iv_variants(model, cohort, replace(calls, 5000, 3)), "`rs5` is 3", "data")
  done <- NULL
  runs <- on_workers(11, identity, list, most = 2, report = function(count, total) done <<- c(done, count))
  expect_equal(unlist(runs), 1:11)
  expect_equal(done, cumsum(lengths(runs)))
  expect_equal(max(lengths(runs)), 2)
  expect_identical(iv_variants(model, cohort, plink_file()), scan)
})

test_that("the IV fitters take genotypes as instruments, and their advice on missing calls keeps every row", {
  known <- transform(cohort, y = ifelse(is.na(y), x^2, y))
  fit_to <- function(z, data = known) ivaddhaz(Surv(time, status) ~ x | y | z, data)
  expect_warning(fit <- fit_to(calls), "missing calls in 5 variants", class = "ivsurv_lost_rows")
  z <- as.data.frame(calls)
  expect_identical(coef(quietly(fit_to(z))), coef(fit))
  advice <- advised(tryCatch(fit_to(z), warning = conditionMessage), "use (.*) as the instruments")
  expect_equal(expect_silent(fit_to(eval(advice)))$n, nrow(known))
  expect_warning(
    fit_to(`rownames<-`(eval(advice), rev(known$person))), "another order than `person`", class = "ivsurv_data"
  )
  skip_if_not_installed("Matrix")
  expect_identical(coef(quietly(fit_to(Matrix::Matrix(calls, sparse = TRUE)))), coef(fit))
})

test_that("the table, its summary and its plots show the scan", {
  withr::local_pdf(NULL)
  with_constant <- iv_variants(model, cohort, cbind(rs0 = 2, calls))
  expect_output(print(with_constant, n = 2), "Exposure: y.*rs1 .* and 4 more.*\\[1\\] constant")
  expect_output(print(scan[c("SNP", "ratio")]), "SNP +ratio")
  hazard_ratio <- sprintf("%.2f", exp(summary(scan)$estimate$estimate))
  words <- paste0("1 more had no ratio.*variance +", hazard_ratio, ".*rs2")
  expect_output(print(summary(with_constant)), words, width = 200)
  expect_identical(expect_invisible(plot(with_constant)), with_constant)
  outcome_alone <- iv_variants(Surv(time, status) ~ x, cohort, calls)
  expect_silent(plot(outcome_alone))
  skip_if_not_installed("ggplot2")
  # Counting the other allele changes no point.
  drawn <- ggplot2::layer_data(ggplot2::autoplot(iv_variants(model, cohort, 2 - calls)), 3)
  expect_equal(drawn[c("x", "y")], data.frame(x = scan$beta.exposure, y = scan$beta.outcome), tolerance = 1e-6)
  expect_equal(ggplot2::layer_data(ggplot2::autoplot(outcome_alone))$y, -log10(sort(outcome_alone$pval.outcome)))
})
