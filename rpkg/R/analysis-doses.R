# A copy of the model frame for each dose, named after it.
dose_frames <- function(fit, doses) {
  spec <- fit$spec
  frame <- spec$frame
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
      as_fitted(spec, name, dose[[name]] %||% remake(fit, name, expressions[[name]], dose))
    })
  })
  words <- function(name, values) paste(name, "=", if (is.numeric(values)) signif(values, 4) else values)
  structure(frames, names = make.unique(do.call(paste, c(unname(Map(words, names(doses), doses)), sep = ", "))))
}

# Curves would be wrong if a term that reads the treatment stayed as it was fitted.
refuse_fixed_terms <- function(fit, fixed, symbols) {
  column <- function(symbols) gsub("^.*[$[][[, ]*\"?|\"?]*$", "", symbols)
  for (name in fixed) {
    read <- frozen_variable(fit$spec, match(name, names(fit$spec$frame)))
    if (any(column(c(symbols_in(read), all.vars(read))) %in% column(symbols))) refuse_dose(name)
  }
}

refuse_dose <- function(name) {
  abort(
    "unsupported", backticks(name), " cannot be worked out at a dose; it must be a term, not an offset, ",
    "that is made row by row from columns written by name alone"
  )
}

# Makes a term such as log(dose) at a dose. The fitted rows go through with it and
# must come out as they were, which they do not if the term uses, say, a rank.
remake <- function(fit, name, expression, dose) {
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

default_doses <- function(fit, treatment, symbols) {
  values <- fit$spec$frame[[treatment]]
  if (is.matrix(values) || (length(fit$spec$treatments) > 1 && !identical(symbols, treatment))) {
    abort("argument", "give `doses`, as values of ", backticks(symbols))
  }
  doses <- fit$spec$coding[[treatment]]$values %||% levels(values) %||% unique(
    quantile(values, c(0.25, 0.75), names = FALSE)
  )
  list2DF(named(treatment, if (length(doses) > 1) doses else range(values)))
}
