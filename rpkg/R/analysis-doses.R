# The data from which iv_curves() predicts: the fitted rows with the treatment set to one value, called a dose. Every
# term that is made from the treatment, such as log(dose), has to be made again at that value.

# A copy of the model frame for each dose, in a list with names such as "d = 1". `doses` is the argument of
# iv_curves().
dose_frames <- function(fit, doses) {
  spec <- fit$spec
  frame <- spec$frame
  # `symbols` are the user's columns from which the treatments are made, and `changed` the variables that read them.
  changed <- variables_only_in(spec$outcome, is_endogenous(spec))
  expressions <- structure(as.list(attr(terms(fit), "predvars"))[match(changed, names(frame)) + 1], names = changed)
  symbols <- unique(unlist(lapply(expressions[spec$treatments], symbols_in)))
  symbols <- intersect(symbols, c(names(spec$sources), changed))
  changed <- changed[changed %in% spec$treatments | overlaps(lapply(expressions, symbols_in), symbols)]
  refuse_fixed_terms(fit, setdiff(c(names(expressions), offset_names(fit)), changed), symbols)
  doses <- dose_table(fit, doses, symbols)
  check_repeated_rows(nrow(frame), nrow(doses), "doses")
  frames <- lapply(seq_len(nrow(doses)), function(k) {
    dose <- lapply(doses[k, , drop = FALSE], rep, nrow(frame))
    map_columns(frame, changed, function(x, name) {
      as_fitted(spec, name, dose[[name]] %||% term_at_dose(fit, name, expressions[[name]], dose))
    })
  })
  words <- function(name, values) paste(name, "=", if (is.numeric(values)) signif(values, 4) else values)
  structure(frames, names = make.unique(do.call(paste, c(unname(Map(words, names(doses), doses)), sep = ", "))))
}

# Stops if any variable in `fixed`, which keep their fitted values, reads one of the treatments' columns `symbols`.
# The curves would then be wrong. That happens in an offset, or when the column is written as data$d.
refuse_fixed_terms <- function(fit, fixed, symbols) {
  # Reduces data$d, data[["d"]] and data[, "d"] to d.
  column <- function(symbols) gsub("^.*[$[][[, ]*\"?|\"?]*$", "", symbols)
  for (name in fixed) {
    read <- frozen_variable(fit$spec, match(name, names(fit$spec$frame)))
    if (any(column(c(symbols_in(read), all.vars(read))) %in% column(symbols))) refuse_dose(name)
  }
}

# Stops because the variable `name` cannot be made again at a new value of the treatment.
refuse_dose <- function(name) {
  abort(
    "unsupported", backticks(name), " cannot be worked out at a dose of the treatment. It must be a term and not an ",
    "offset, must not depend on other rows, and must name its columns plainly, as `d` and not `data$d`"
  )
}

# The values of a variable such as log(dose), whose label is `name`, with the treatment set to `dose` in every row.
# The expression is evaluated on the fitted rows followed by the same rows at the dose. The first half must come out
# as it was fitted. If it does not, the variable depends on other rows, as a rank does, and it is refused.
term_at_dose <- function(fit, name, expression, dose) {
  spec <- fit$spec
  stacked <- Map(function(source, symbol) {
    stacked <- rep(source, 2)
    stacked[-seq_len(fit$n)] <- as.vector(dose[[symbol]] %||% source)
    stacked
  }, spec$sources, names(spec$sources))
  made <- tryCatch(eval(expression, stacked, environment(terms(fit))), error = function(error) NULL)
  half <- function(rows) if (is.matrix(made)) made[rows, , drop = FALSE] else made[rows]
  dosed <- any(all.vars(expression) %in% intersect(names(dose), names(stacked))) && NROW(made) == 2 * fit$n
  if (!dosed || !isTRUE(all.equal(c(as_fitted(spec, name, half(seq_len(fit$n)))), c(spec$frame[[name]])))) {
    refuse_dose(name)
  }
  half(-seq_len(fit$n))
}

# Checks the user's `doses`, and returns them as a data frame with a row for each dose and a column for each of
# `symbols`, the columns from which the treatments are made. Dates and time differences are put in the fitted units.
# NULL gives the default doses.
dose_table <- function(fit, doses, symbols) {
  if (is.null(doses)) {
    return(default_doses(fit, fit$spec$treatments[1], symbols))
  }
  if (!is.data.frame(doses) && length(symbols) == 1) doses <- list2DF(named(symbols, doses))
  if (!is.data.frame(doses) || nrow(doses) == 0 || anyNA(doses) || !setequal(names(doses), symbols)) {
    abort("argument", "`doses` must hold values of ", backticks(symbols), ", none missing")
  }
  map_columns(doses, names(Filter(is_temporal, doses)), function(x, name) match_prototype(x, name, fit$spec$specimen))
}

# The default doses, as a data frame of one column: the values of a binary or factor treatment, and otherwise its
# lower and upper quartiles, or its range if those are equal. Several treatments, or a matrix, have no default.
default_doses <- function(fit, treatment, symbols) {
  values <- fit$spec$frame[[treatment]]
  if (is.matrix(values) || (length(fit$spec$treatments) > 1 && !identical(symbols, treatment))) {
    abort("argument", "this treatment has no default doses; give `doses`, as values of ", backticks(symbols))
  }
  doses <- fit$spec$coding[[treatment]]$values %||% levels(values) %||%
    unique(quantile(values, c(0.25, 0.75), names = FALSE))
  list2DF(named(treatment, if (length(doses) > 1) doses else range(values)))
}
