# The bias of each route from 80 variants to one estimate, in one sample of 10,000 with 15% events and 2% of calls
# missing. The exposure's log hazard ratio is 0.3, given an unmeasured confounder.
# nolint start: object_usage_linter. run.R defines what is used here.
cells <- data.frame(variants = c("strong", "strong", "weak"), pleiotropic = c(0, 16, 0))

results <- run_cells(cells, 150, function(variants, pleiotropic) {
  n <- 10000
  genotypes <- sapply(runif(80, 0.2, 0.5), rbinom, n = n, size = 2)
  effects <- runif(80, 0.5, 1.5) * if (variants == "strong") 0.12 else 0.025
  confounder <- rnorm(n)
  cohort <- data.frame(age = rnorm(n), d = drop(genotypes %*% effects) + 0.7 * confounder + rnorm(n, 0, 0.7))
  direct <- drop(genotypes %*% (0.15 * (1:80 <= pleiotropic)))
  onset <- rexp(n, exp(0.3 * cohort$d + 0.3 * cohort$age + 0.5 * confounder + direct))
  cohort <- transform(cohort, time = pmin(onset, quantile(onset, 0.15)), status = onset < quantile(onset, 0.15))
  genotypes[runif(length(genotypes)) < 0.02] <- NA
  filled <- apply(genotypes, 2, function(g) replace(g, is.na(g), mean(g, na.rm = TRUE)))

  result <- function(estimate, se = NA) c(error = estimate[[1]] - 0.3, se = se[[1]])
  combined <- function(scan) with(summary(scan)$estimate, result(estimate, std.error))
  fitted <- function(fit) result(coef(fit)[["d"]], sqrt(vcov(fit)["d", "d"]))
  two_stage <- function(z, ...) {
    fitted(ivcox(Surv(time, status) ~ age | d | z, cohort, "2sps", control = iv_control(checks = FALSE, ...)))
  }
  scan_of <- function(rows) iv_variants(Surv(time, status) ~ age | d, cohort[rows, ], genotypes[rows, ])
  scan <- scan_of(seq_len(n))
  # The exposure's associations come from one half of the cohort, and the outcome's from the other.
  halves <- list(scan_of(seq_len(n / 2)), scan_of(-seq_len(n / 2)))
  across <- lm(halves[[2]]$beta.outcome ~ halves[[1]]$beta.exposure - 1, weights = halves[[2]]$se.outcome^-2)
  # These two are the point estimates of MendelianRandomization, which Debian lacks.
  sorted <- scan[order(scan$ratio), ]
  shares <- sorted$se.ratio^-2 / sum(sorted$se.ratio^-2)
  egger <- lm(I(beta.outcome * sign(beta.exposure)) ~ abs(beta.exposure), scan, weights = se.outcome^-2)
  c(
    F = summary(scan)$mean.F,
    `no instrument` = fitted(wcoxph(Surv(time, status) ~ d + age, cohort)),
    `inverse variance` = combined(scan),
    `inverse variance without outliers` = combined(scan[!scan$SNP %in% summary(scan)$outliers$SNP, ]),
    `inverse variance across halves` = result(coef(across)),
    `weighted median` = result(approx(cumsum(shares) - shares / 2, sorted$ratio, 0.5)$y),
    `MR-Egger` = result(coef(egger)[2]),
    `2sps` = two_stage(filled),
    `2sps leave-one-out` = two_stage(filled, first_stage = "leave_one_out"),
    `2sps allele count` = two_stage(rowSums(filled))
  )
})

write_table("variants-routes", do.call(rbind, lapply(seq_len(nrow(cells)), function(k) {
  cell <- results[[k]]
  routes <- sub("[.]error$", "", grep("[.]error$", rownames(cell), value = TRUE))
  errors <- cell[paste0(routes, ".error"), ]
  covered <- abs(errors) <= qnorm(0.975) * cell[paste0(routes, ".se"), ]
  data.frame(
    cells[k, ], `mean F` = sprintf("%.1f", mean(cell["F", ])), route = routes, bias = sprintf("%.3f", rowMeans(errors)),
    SD = sprintf("%.3f", apply(errors, 1, sd)), `cover %` = apply(covered, 1, percent),
    check.names = FALSE, row.names = NULL
  )
})))
# nolint end
