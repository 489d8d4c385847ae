#' Diagnostics of an IV fit
#'
#' @param fit A fit from [ivcox()] or [ivaddhaz()].
#' @return A list of data frames, of class `iv_diagnostics`, with those that apply:
#'
#' * `strength`: the instruments' partial F statistic for each treatment, classical and with
#'   the fit's clustering. Below 10 is weak. With several treatments each can be large though
#'   the instruments do not tell the treatments apart.
#' * `shares` of compliers, always-takers and never-takers.
#' * `compliance`: the subjects in each arm of the instrument, and the share treated.
#' * `overlap`: quantiles of the propensity in each arm.
#' * `weights`: the range of the method's weights, the shares `clipped` and `negative`, and
#'   the effective number of subjects, (sum of weights)^2 / sum of squares.
#' * `events`: how many there are, and how many were `skipped`.
#' @examples
#' set.seed(1)
#' trial <- simulate_compliers(2000)
#' iv_diagnostics(ivcox(Surv(time, status) ~ x | d | z, trial))
#' @export
iv_diagnostics <- function(fit) {
  fit <- checked_fit(fit, instrumented = TRUE)
  subjects <- subject_table(fit)
  structure(class = "iv_diagnostics", columns = describe_columns(fit), compact(c(
    list(strength = fit$strength),
    if (!is.null(subjects$kappa)) compliance_tables(subjects),
    list(
      weights = if (has_own_weights(fit)) weight_table(fit, subjects),
      events = data.frame(events = fit$nevent, skipped = fit$skipped %||% 0)
    )
  )))
}

# The rows that first stages use: each subject's earliest, or first.
first_rows <- function(frame) {
  id <- frame[["(id)"]]
  rows <- if (!is.null(id) && ncol(frame[[1]]) == 3) order(frame[[1]][, 1]) else seq_len(nrow(frame))
  if (is.null(id)) rows else sort(rows[!duplicated(id[rows])])
}

is_indicator <- function(columns) length(columns) == 1 && all(columns[[1]] %in% 0:1)

# The design, weights and compliance of a fit, by subject.
subject_table <- function(fit) {
  spec <- fit$spec
  rows <- first_rows(spec$frame)
  design <- outcome_design(spec)
  pick <- function(columns) lapply(columns, `[`, rows)
  subjects <- list(
    rows = rows, weights = case_weights(spec$frame)[rows], cluster = label_codes(spec$frame[["(cluster)"]])[rows],
    covariates = pick(design$values[design$roles == "covariate"]),
    treatments = pick(design$values[design$roles == "treatment"]),
    instruments = pick(instrument_columns(spec, main_only = TRUE))
  )
  if (is_indicator(subjects$treatments) && is_indicator(subjects$instruments)) {
    result <- tryCatch(
      query(fit, "compliance"), ivsurv_unsupported = function(error) NULL, ivsurv_limit = function(error) NULL
    )
    subjects <- c(subjects, pick(result[c("propensity", "kappa")]), list(shares = name_shares(result$shares)))
  }
  subjects$labels <- lapply(list(treatments = spec$treatments, instruments = spec$instruments), function(names) {
    if (length(names) == 1 && !is.null(spec$coding[[names]])) paste(names, "=", spec$coding[[names]]$labels)
  })
  subjects
}

compliance_tables <- function(subjects) {
  arms <- split(seq_along(subjects$rows), subjects$instruments[[1]])
  arm <- subjects$labels$instruments %||% paste(names(subjects$instruments), "=", 0:1)
  treated <- vapply(arms, function(rows) weighted.mean(subjects$treatments[[1]][rows], subjects$weights[rows]), 0)
  spread <- t(vapply(arms, function(rows) quantile(subjects$propensity[rows], names = FALSE), numeric(5)))
  list(
    shares = as.data.frame(as.list(subjects$shares)),
    compliance = data.frame(arm, subjects = unname(lengths(arms)), treated = unname(treated)),
    overlap = data.frame(arm, with_columns(spread, c("min", "q25", "median", "q75", "max")))
  )
}

weight_table <- function(fit, subjects) {
  own <- query(fit, "weights")$weights[subjects$rows]
  full <- own * subjects$weights
  data.frame(
    min = min(own), max = max(own),
    clipped = if (fit$method == "kappa_vtr") mean(own %in% fit$spec$options$truncate) else 0,
    negative = mean(own < 0), effective.n = sum(full)^2 / sum(full^2)
  )
}

#' @export
print.iv_diagnostics <- function(x, digits = 3, ...) {
  headings <- c(
    strength = "Instrument strength (weak below 10)", shares = "Shares of the population",
    compliance = "Treatment by arm", overlap = "Propensity by arm", weights = "Weights", events = "Events"
  )
  print_heading(x)
  for (name in names(x)) {
    cat(if (name != names(x)[1]) "\n", headings[[name]], "\n", sep = "")
    print(x[[name]], digits = digits, row.names = FALSE, ...)
  }
  invisible(x)
}
