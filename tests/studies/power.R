# nolint start: object_usage_linter. run.R defines what is used here.
# The power that iv_power() gives, against the share of simulated studies in which survival's test rejects.
trial <- list(
  always_takers = 0, always_taker_ratio = 1, never_taker_ratio = 1, allocation = 0.5, follow_up = 1, accrual = 0,
  competing = 0, dropout = 0
)
cohort <- trial[c("follow_up", "accrual", "competing", "dropout")]
plan <- function(usual, ...) utils::modifyList(usual, list(...))
designs <- list(
  `noncompliers in both arms` = plan(
    trial, n = 1200, hazard_ratio = 0.6, risk = 0.4, compliers = 0.6, always_takers = 0.1, always_taker_ratio = 0.6,
    never_taker_ratio = 2, follow_up = 2, accrual = 1
  ),
  `unequal arms` = plan(
    trial, n = 600, hazard_ratio = 0.5, risk = 0.7, compliers = 0.5, never_taker_ratio = 0.5, allocation = 1 / 3
  ),
  `screening with competing deaths and dropout` = plan(
    trial, n = 8000, hazard_ratio = 0.5, risk = 0.06, compliers = 0.5, never_taker_ratio = 1.3, allocation = 1 / 3,
    follow_up = 10, accrual = 4, competing = 0.25, dropout = 0.1
  ),
  `harmful treatment` = plan(trial, n = 400, hazard_ratio = 2, risk = 0.2, compliers = 0.7, dropout = 0.2),
  `exposure with a rare event` = plan(cohort, n = 8000, hazard_ratio = 1.4, risk = 0.08, r_squared = 0.1),
  `exposure with competing deaths and dropout` = plan(
    cohort, n = 5000, hazard_ratio = 0.75, risk = 0.2, r_squared = 0.1, follow_up = 10, accrual = 4, competing = 0.25,
    dropout = 0.1
  ),
  `exposure with a common event` = plan(cohort, n = 3000, hazard_ratio = 1.3, risk = 0.7, r_squared = 0.05),
  `exposure with a common event and a large effect` = plan(
    cohort, n = 500, hazard_ratio = 2, risk = 0.7, r_squared = 0.05
  )
)

# Each subject's instrument, and the ratio of their hazard to the reference hazard.
draw_subjects <- function(design) {
  with(design, {
    if (is.null(design$r_squared)) {
      z <- rbinom(n, 1, allocation)
      class <- sample(3, n, replace = TRUE, prob = c(compliers, always_takers, 1 - compliers - always_takers))
      list(z = z, ratio = ifelse(class == 1, hazard_ratio^z, c(NA, always_taker_ratio, never_taker_ratio)[class]))
    } else {
      z <- rnorm(n)
      list(z = z, ratio = hazard_ratio^(sqrt(r_squared) * z + sqrt(1 - r_squared) * rnorm(n)))
    }
  })
}

# The reference hazard and the competing hazard, for one unit of `follow_up`, that give a design its two incidences.
# In a trial those are the untreated compliers' incidences, and in a cohort they are means over the exposure.
reference_hazards <- function(design) {
  ratio <- if (is.null(design$r_squared)) 1 else design$hazard_ratio^qnorm(ppoints(2000))
  wanted <- c(design$risk, design$competing)
  hazards <- wanted
  for (step in 1:200) {
    total <- hazards[1] * ratio + hazards[2]
    time_at_risk <- (1 - exp(-total)) / total
    hazards <- wanted / c(mean(ratio * time_at_risk), mean(time_at_risk))
  }
  hazards
}
hazards <- lapply(designs, reference_hazards)

results <- run_cells(data.frame(name = names(designs)), 2000, function(name) {
  design <- designs[[name]]
  subjects <- draw_subjects(design)
  leaving <- rexp(design$n) / (hazards[[name]][2] + abs(log(1 - design$dropout)))
  censoring <- pmin(leaving, 1 + runif(design$n) * design$accrual / design$follow_up)
  failure <- rexp(design$n, hazards[[name]][1] * subjects$ratio)
  # With no iterations, this is the score test of no effect, which for two arms is the log-rank test.
  test <- survival::coxph.fit(
    cbind(as.numeric(subjects$z)), Surv(pmin(failure, censoring), failure <= censoring), NULL, NULL, 0,
    survival::coxph.control(iter.max = 0), NULL, "efron", NULL, resid = FALSE
  )
  c(rejects = test$score > qchisq(0.95, 1), events = sum(failure <= censoring))
})

write_table("power", design = names(designs), do.call(rbind, Map(function(design, cell) {
  planned <- do.call(iv_power, design)
  c(
    n = design$n, `hazard ratio` = design$hazard_ratio, risk = design$risk, `planned events` = round(planned$events),
    `mean events` = round(mean(cell["events", ])), `planned power %` = percent(planned$power),
    `rejected %` = percent(cell["rejects", ])
  )
}, designs, results)))
# nolint end
