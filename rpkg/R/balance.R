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
  subjects <- subject_table(fit)
  if (length(subjects$covariates) == 0) abort("unsupported", "the model has no covariates to compare")
  x <- as_matrix(subjects$covariates, length(subjects$rows))
  tables <- lapply(c("instruments", "treatments"), function(role) {
    groups <- halves(subjects[[role]], subjects$labels[[role]])
    do.call(rbind, Map(function(by, inside) {
      data.frame(
        covariate = colnames(x), role = sub("s$", "", role), by,
        compare_means(x, inside, subjects$weights, subjects$cluster)
      )
    }, names(groups), groups))
  })
  table <- do.call(rbind, tables)
  if (!is.null(subjects$kappa)) table$complier.mean <- apply(x, 2, weighted.mean, subjects$weights * subjects$kappa)
  row.names(table) <- NULL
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

# For each column, who is in its upper half, named in words.
halves <- function(columns, labels) {
  cuts <- vapply(columns, function(x) min(median(x), max(x[x < max(x)], -Inf)), 0)
  binary <- vapply(columns, function(x) all(x %in% 0:1), NA)
  names <- ifelse(binary, paste(names(columns), "= 1"), paste(names(columns), ">", signif(cuts, 4)))
  structure(Map(`>`, columns, cuts), names = if (length(columns) == 1 && !is.null(labels)) labels[2] else names)
}

compare_means <- function(x, inside, weights, cluster) {
  groups <- lapply(list(!inside, inside), function(member) {
    share <- weights * member / sum(weights * member)
    mean <- colSums(x * share)
    centred <- sweep(x, 2, mean)
    list(mean = unname(mean), variance = colSums(centred^2 * share), influence = centred * share)
  })
  gap <- groups[[2]]$mean - groups[[1]]$mean
  influence <- groups[[2]]$influence - groups[[1]]$influence
  if (!is.null(cluster)) influence <- rowsum(influence, cluster)
  data.frame(
    mean.0 = groups[[1]]$mean, mean.1 = groups[[2]]$mean,
    std.diff = unname(gap / sqrt((groups[[1]]$variance + groups[[2]]$variance) / 2)),
    p.value = wald_table(gap, sqrt(colSums(influence^2)))$p.value
  )
}
