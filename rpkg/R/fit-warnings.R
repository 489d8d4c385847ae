# Warnings about how a model uses its rows and columns, which the library cannot see.

# Warns if the model of the propensity or of censoring reads the outcome or, for ivcox(), the treatment. Weights that
# depend on what happens after the instrument is assigned bring the confounding back.
warn_of_outcomes_in_weights <- function(spec, formula, scope) {
  models <- compact(list(propensity = spec$weighting, censoring = spec$censoring))
  sources <- function(terms, chosen = TRUE) unlist(term_sources(terms, scope)[chosen])
  for (name in names(models)) {
    if (length(attr(models[[name]], "term.labels")) == 0) next
    treatments <- if (spec$fitter == "ivcox") sources(spec$outcome, spec$roles == "treatment")
    later <- setdiff(c(sources_in(formula[[2]], scope), treatments), sources(spec$outcome, spec$roles == "covariate"))
    both <- setdiff(intersect(later, sources(models[[name]])), entry_sources(formula[[2]], scope))
    if (length(both)) {
      warn(
        "bias", "`", name, "` uses ", backticks(both), ", which comes after the start of follow-up and so biases the ",
        "weights; use only variables that are known at the start"
      )
    }
  }
}

# Warns if there is no `id`, but one row of a cluster starts when another stops, as a subject's rows do. In coxph(),
# `cluster` is enough to tie such rows together. Here the first stage needs `id` to count each subject once.
warn_of_split_rows <- function(frame, labels) {
  y <- .subset2(frame, 1)
  if (is.null(labels$cluster) || !is.null(labels$id) || ncol(y) < 3) {
    return()
  }
  cluster <- label_codes(frame$`(cluster)`)
  rows <- order(cluster, y[, 1])
  later <- rows[-1]
  earlier <- rows[-length(rows)]
  if (any(cluster[later] == cluster[earlier] & y[later, 1] == y[earlier, 2])) {
    warn(
      "data", "rows of one ", backticks(labels$cluster), " follow on from each other, but without `id` each counts ",
      "as a subject in the first stage; give `id` if they belong to one"
    )
  }
}

# Warns if a subject loses some rows to missing values but keeps others. That censors the subject at a time that may
# depend on the treatment. `omitted_ids` holds the id of each dropped row.
warn_of_broken_histories <- function(frame, omitted_ids, labels) {
  broken <- unique(omitted_ids[omitted_ids %in% frame$`(id)`])
  if (length(broken)) {
    warn(
      "data", length(broken), " subjects of ", backticks(labels$id), " lose some rows to missing values but keep the ",
      "others (", show_values(broken), "). That censors them, or drops their events, for a reason that may depend on ",
      "the treatment. Fill in those values, or compare with a fit whose `subset` leaves those subjects out"
    )
  }
}
