# One model frame serves every stage, so `subset` and missing values remove the
# same rows everywhere. A large frame shares the caller's columns unless rows must go.

# Returns the frame, how its status is coded, a specimen of the columns that it was made
# from, and the ids of its incomplete rows. `extras` holds the unevaluated weights, subset, cluster and so on.
# If rows are dropped, `check_losses` is called with the whole frame and a mark for each dropped row, and its value is
# returned as `losses`.
read_data <- function(terms, scope, extras, na_action, cause = NULL, takes_cause = FALSE, check_losses = NULL) {
  data <- scope$data
  seen <- new.env()
  stand_ins <- list(Surv = surv_replacement(cause, takes_cause, seen), strata = quick_strata)
  genuine <- vapply(names(stand_ins), function(name) {
    identical(get0(name, scope$env, mode = "function"), special_functions()[[name]])
  }, NA)
  environment(terms) <- list2env(stand_ins[genuine], parent = scope$env)
  hook <- missing_value_hook(na_action, seen) # nolint: object_usage_linter. The call below uses it.
  call <- as.call(
    c(quote(model.frame), formula = quote(terms), data = quote(data), na.action = quote(hook), compact(extras))
  )
  frame <- withCallingHandlers(
    eval(call), simpleError = function(error) explain_frame_error(error, c(variables(terms), extras), scope)
  )
  if (!is.null(seen$omission) && !is.null(seen$lost)) frame <- omit_rows(frame, seen$lost, seen$omission)
  environment(attr(frame, "terms")) <- scope$env
  if (attr(terms, "response") == 0) check_response(NULL)
  check_response(frame[[1]])
  if (nrow(frame) == 0) abort("data", "no rows are left after `subset` and missing values")
  attr(attr(frame, "terms"), "predvars") <- freeze_variables(frame, scope)
  if (is.null(seen$omission) || is.null(seen$lost)) frame <- unshare_columns(frame, data)
  read <- list(
    frame = frame, status = status_coding(frame, seen), specimen = take_prototype(terms, scope),
    omitted_ids = seen$whole[["(id)"]][attr(frame, "na.action")]
  )
  if (!is.null(check_losses) && any(seen$lost)) read$losses <- check_losses(seen$whole, seen$lost)
  read
}

explain_frame_error <- function(error, expressions, scope) {
  names <- setdiff(as.character(Filter(is.name, unlist(lapply(expressions, references_in)))), "")
  if (any(grepl("^[.][.][0-9]", names))) {
    abort("argument", "a column cannot be passed on through `...`; use do.call(), with the column's name in quotes")
  }
  values <- lapply(lapply(names, as.name), value_in, scope = scope)
  # A missing `time` is found as a function, but a function can also be meant.
  absent <- vapply(values, is.null, NA)
  absent <- absent | (vapply(values, is.function, NA) & (any(absent) || grepl("closure", conditionMessage(error))))
  if (any(absent)) refuse_missing_column(conditionMessage(error), names[absent], scope$data)
  abort("data", conditionMessage(error))
}

# weights = "w" and cluster = ~g can only mean those columns.
named_columns <- function(extras, scope) {
  for (k in which(names(extras) != "subset")) {
    given <- extras[[k]]
    if (is.name(given) && !as.character(given) %in% names(scope$data)) given <- value_in(scope, given)
    if (head_name(given) == "~" && length(given) == 2 && is.name(given[[2]])) extras[[k]] <- given[[2]]
    if (is.character(given) && length(given) == 1 && nzchar(given)) extras[[k]] <- as.name(given)
  }
  if (is.character(extras$subset) && length(extras$subset) == 1) {
    abort("argument", "`subset` must be a condition with no quotes around it: subset = ", extras$subset)
  }
  extras
}

# Replaces columns without the checks and copies of `[<-.data.frame`.
map_columns <- function(frame, which, change) {
  columns <- unclass(frame)
  for (k in which) columns[[k]] <- change(columns[[k]], if (is.numeric(k)) names(columns)[k] else k)
  class(columns) <- "data.frame"
  columns
}

# Cleans the variables that become columns of a model matrix.
clean_frame <- function(frame, names) map_columns(frame, intersect(names, names(frame)[!is_plain(frame)]), clean_column)

is_plain <- function(frame) vapply(unclass(frame), is.numeric, NA) & !vapply(unclass(frame), is.object, NA)

# A factor with one level has no contrasts. As zeros, its coefficient is NA.
flatten_constant_factors <- function(frame, names) {
  constant <- vapply(unclass(frame), function(x) is.factor(x) && nlevels(x) < 2, NA)
  map_columns(frame, intersect(names, names(frame)[constant]), function(x, name) numeric(length(x)))
}

# The variables of some terms, other than the response and the specials.
regressor_names <- function(terms) {
  used <- rowSums(term_variables(terms)) > 0
  used[unlist(attr(terms, "specials"))] <- FALSE
  variable_names(variables(terms)[used])
}

factor_levels <- function(frame, names) compact(lapply(unclass(frame)[names], levels))

# Numbers that are equal where the labels are.
label_codes <- function(labels) {
  if (is.factor(labels)) {
    return(`attributes<-`(labels, NULL))
  }
  if (is.null(labels) || (is.numeric(labels) && !is.object(labels))) labels else match(labels, unique(labels))
}

strata_names <- function(outcome, first = NULL) {
  names <- variable_names(c(special_variables(outcome, "strata"), special_variables(first, "strata")))
  if (length(names) > 1) unique(names) else names
}

strata_factor <- function(frame, names) {
  if (length(names) > 1) survival::strata(frame[names], shortlabel = TRUE) else if (length(names)) frame[[names]]
}

strata_column <- function(frame, names) {
  if (length(names)) named(toString(names), label_codes(strata_factor(frame, names)))
}

frame_offset <- function(frame) {
  if (length(attr(attr(frame, "terms"), "offset"))) as.vector(model.offset(frame))
}

numeric_extra <- function(frame, extra, name) {
  values <- strip_labels(.subset2(frame, paste0("(", extra, ")")))
  if (is.character(values) || is.factor(values)) refuse_text(name, values)
  if (is.object(values)) as.numeric(values) else values
}

case_weights <- function(frame) numeric_extra(frame, "weights", "weights") %||% rep(1, nrow(frame))

# The columns that every fitter takes, under the names that the user gave them.
common_columns <- function(frame, strata, labels) {
  c(response_columns(frame), compact(list(
    weights = named(labels$weights, numeric_extra(frame, "weights", labels$weights)),
    offset = named("offset", frame_offset(frame)),
    strata = strata_column(frame, strata),
    cluster = named(labels$cluster, label_codes(frame$`(cluster)`)),
    id = named(labels$id, label_codes(frame$`(id)`))
  )))
}

# A value passed in place of an expression, as by do.call(), goes by its argument's name.
extra_labels <- function(extras) {
  labels <- compact(extras)
  written <- vapply(labels, is.language, NA)
  labels[written] <- variable_names(labels[written])
  labels[!written] <- names(labels)[!written]
  labels
}

# The user's names for some columns of a frame, in which the weights are "(weights)" and so on.
column_labels <- function(names, labels) {
  extra <- match(names, paste0("(", names(labels), ")"))
  replace(names, !is.na(extra), unlist(labels)[extra[!is.na(extra)]])
}
