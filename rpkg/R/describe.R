# The words that say what a fit estimates, and from which columns.

describe_estimand <- function(fit) {
  options <- fit$spec$options
  kind <- if (is.null(fit$cause) || length(attr(fit$spec$frame[[1]], "states")) == 1) {
    "hazard"
  } else if (identical(options$hazard, "subdistribution")) {
    "subdistribution hazard"
  } else {
    "cause-specific hazard"
  }
  effect <- paste0(
    "the ", kind, if (is_additive(fit)) " difference" else " ratio", if (kind != "hazard") paste0(" of ", fit$cause)
  )
  adjusted <- !has_own_weights(fit) && "covariate" %in% fit$spec$roles
  paste0(effect, if (is.null(fit$method)) {
    ", for each unit of time. It is an association: no instrument is used."
  } else if (startsWith(fit$method, "kappa")) {
    " among compliers, who take the treatment if and only if the instrument encourages it."
  } else if (is_additive(fit)) {
    " that the treatment causes in the whole population, for each unit of time."
  } else if (fit$method %in% c("2sps", "2sri")) {
    " given the covariates, by a two-stage approximation that is exact only if there is no effect."
  } else {
    paste0(
      " in the whole population, averaged over unmeasured confounders", if (adjusted) ", given the covariates", "."
    )
  })
}

# The event, the treatments and the instruments, a line for each.
describe_columns <- function(fit) {
  spec <- fit$spec
  list_terms <- function(terms, chosen, heading) {
    labels <- attr(terms, "term.labels")[chosen]
    more <- if (length(labels) > 12) paste(" and", length(labels) - 12, "more")
    if (length(labels)) paste0(heading, if (length(labels) > 1) "s", ": ", toString(utils::head(labels, 12)), more)
  }
  c(
    describe_event(spec), list_terms(spec$outcome, is_endogenous(spec), "Treatment"),
    list_terms(spec$first, spec$excluded, "Instrument"), describe_coding(fit)
  )
}

describe_coding <- function(fit) {
  describe <- function(names, heading) {
    coding <- fit$spec$coding[intersect(names, names(fit$spec$coding))]
    values <- vapply(coding, function(one) paste0(one$labels[2], ", against ", one$labels[1]), "")
    if (length(values)) paste0(heading, ": ", paste(names(values), "=", values, collapse = "; "))
  }
  c(describe(fit$spec$treatments, "Treated"), if (!is.null(fit$shares)) describe(fit$spec$instruments, "Encouraged"))
}

describe_variance <- function(fit) {
  clusters <- if (fit$ncluster < fit$n) paste0(", ", fit$ncluster, " clusters")
  switch(fit$variance,
    analytic = paste0("analytic, robust", if (!is.null(fit$method)) ", through all stages", clusters),
    model = "model-based",
    bootstrap = paste0(
      "bootstrap ", toupper(fit$spec$options$spread), " of ", NROW(fit$bootstrap), " replicates (", fit$redrawn %||% 0,
      " redrawn)", clusters
    )
  )
}
