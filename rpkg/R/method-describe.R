# The lines that head a printed fit or table: what it estimates, from which columns, and with which variance.

# What a fit estimates, as a phrase such as "the cause-specific hazard ratio of relapse among compliers". The library
# supplies the words for the effect and the population, in `spec$facts`.
describe_estimand <- function(fit) {
  options <- fit$spec$options
  kind <- if (!is.null(fit$cause) && length(attr(fit$spec$frame[[1]], "states")) > 1) {
    if (identical(options$hazard, "subdistribution")) "subdistribution " else "cause-specific "
  }
  facts <- fit$spec$facts
  paste0("the ", kind, facts$effect, if (!is.null(kind)) paste0(" of ", fit$cause), facts$estimand)
}

# A caution for ivcox(method = "g") with a treatment that is not binary; NULL for any other fit. That model compares
# each subject's hazard with their own at a dose of 0, so the 0 must mean something. Only that method has `quartiles`.
describe_dose_origin <- function(fit) {
  binary <- identical(names(fit$spec$coding[fit$spec$treatments]), fit$spec$treatments)
  if (length(fit$quartiles) && !binary) {
    paste0(
      "The estimate depends on where the zero of ", fit$spec$treatment_columns, " lies, since it compares each ",
      "subject's hazard with their own at that dose. Centre the treatment at a dose that is common and meaningful."
    )
  }
}

# Lines that name the event, the treatments and the instruments (at most 12 of each), and say how binary ones are
# coded. `instrument` is the heading for a binary instrument's coding, or NULL to leave that line out.
describe_columns <- function(fit, instrument = arm_heading(fit)) {
  spec <- fit$spec
  list_terms <- function(terms, chosen, heading) {
    labels <- attr(terms, "term.labels")[chosen]
    more <- if (length(labels) > 12) paste(" and", length(labels) - 12, "more")
    if (length(labels)) paste0(heading, if (length(labels) > 1) "s", ": ", toString(utils::head(labels, 12)), more)
  }
  c(
    describe_event(spec), list_terms(spec$outcome, is_endogenous(spec), "Treatment"),
    list_terms(spec$first, spec$excluded, "Instrument"), describe_coding(fit, instrument)
  )
}

# The heading for a binary instrument's higher value, which says whether that value encourages or discourages
# treatment. It is NULL for a method that does not use the instrument's direction.
arm_heading <- function(fit) {
  if (isTRUE(fit$spec$facts$reversed)) "Discouraged" else if (!is.null(fit$shares)) "Encouraged"
}

# Lines such as "Treated: d = drug, against placebo", for the binary treatments and, under the heading `instrument`,
# for the binary instruments.
describe_coding <- function(fit, instrument) {
  describe <- function(names, heading) {
    coding <- fit$spec$coding[intersect(names, names(fit$spec$coding))]
    values <- vapply(coding, function(one) paste0(one$labels[2], ", against ", one$labels[1]), "")
    if (length(values)) paste0(heading, ": ", paste(names(values), "=", values, collapse = "; "))
  }
  c(describe(fit$spec$treatments, "Treated"), if (!is.null(instrument)) describe(fit$spec$instruments, instrument))
}

# How the fit's variance was estimated, as the phrase that follows "Variance:" in its summary.
describe_variance <- function(fit) {
  clusters <- if (fit$ncluster < fit$n) paste0(", ", fit$ncluster, " clusters")
  switch(fit$variance,
    analytic = paste0("analytic, robust", if (!is.null(fit$method)) ", allowing for all stages", clusters),
    model = "model-based",
    jackknife = paste0("jackknife over ", fit$ncluster, " clusters, with t on ", fit$df.residual, " df"),
    bootstrap = paste0(
      "bootstrap ", toupper(fit$spec$options$spread), " of ", NROW(fit$bootstrap), " replicates (", fit$redrawn %||% 0,
      " redrawn)", clusters
    )
  )
}
