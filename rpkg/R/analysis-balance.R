#' Covariate balance
#'
#' Compares the subjects' covariates between the arms of the instrument, where a valid
#' instrument should leave little difference, and between the treated and the untreated,
#' where a difference shows selection. An instrument or treatment that is not binary is
#' split at its median.
#'
#' @inheritParams iv_diagnostics
#' @return A data frame of class `iv_balance`, with a row for each covariate and grouping: `by`, the group
#'   that is compared with the rest; `mean.0` and `mean.1`, the means outside and inside it; the
#'   standardised difference `std.diff`; the `p.value` of a robust test, which respects weights
#'   and clusters; and, for a binary treatment and instrument, the `complier.mean`.
#' @examples
#' cancer <- transform(subset(survival::rotterdam, nodes > 0), late = year >= 1990)
#' iv_balance(ivcox(Surv(dtime, death) ~ age + nodes | hormon | late, cancer))
#' @export
iv_balance <- function(fit) {
  fit <- checked_fit(fit, instrumented = TRUE)
  spec <- fit$spec
  if (!"covariate" %in% spec$roles) abort("unsupported", "the model has no covariates to compare")
  result <- query(fit, "balance", options = list(estimate = FALSE))
  groups <- lapply(c(instrument = "instruments", treatment = "treatments"), role_columns, spec = spec)
  role <- rep(names(groups), lengths(groups))
  by <- unlist(lapply(names(groups), function(own) {
    name_halves(groups[[own]], result$balance_cuts[role == own], coded_labels(spec, paste0(own, "s")))
  }))
  covariates <- result$text$balance_terms
  table <- data.frame(
    covariate = covariates, role = rep(role, each = length(covariates)), by = rep(by, each = length(covariates)),
    with_columns(result$balance, c("mean.0", "mean.1", "std.diff", "p.value")), row.names = NULL
  )
  table$p.value <- 2 * pnorm(-abs(table$p.value))
  table$complier.mean <- result$complier_means
  structure(table, columns = describe_columns(fit), class = c("iv_balance", "data.frame"))
}

#' @export
print.iv_balance <- function(x, digits = 3, ...) {
  print_heading(x)
  table <- as.data.frame(x)
  # Each mean has digits of its own, since the covariates' scales differ.
  for (name in names(Filter(is.double, table))) {
    table[[name]] <- switch(name,
      std.diff = formatC(round(table[[name]], digits) + 0, digits, format = "f"),
      p.value = vapply(table[[name]], format.pval, "", digits = 2, eps = 1e-3),
      vapply(table[[name]], format, "", digits = digits)
    )
  }
  print(table, row.names = FALSE, ...)
  invisible(x)
}

# For each column, those above its cut, in words.
name_halves <- function(columns, cuts, labels) {
  if (length(columns) == 1 && !is.null(labels)) {
    return(labels[2])
  }
  binary <- vapply(columns, function(x) all(x == 0 | x == 1), NA)
  ifelse(binary, paste(names(columns), "= 1"), paste(names(columns), ">", signif(cuts, 4)))
}
