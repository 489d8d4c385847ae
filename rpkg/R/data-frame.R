# Builds the model frame, and reads from it the columns that all fitters share. One frame serves every stage, so
# `subset` and missing values remove the same rows everywhere. A large frame shares its columns with the caller's data
# unless rows have to be dropped.
#
# A `scope` says where a formula's names are looked up (formula-sources.R). The "extras" are the arguments that are
# evaluated in the data beside the formula, such as `weights`, `subset` and `cluster`, as a list of expressions.

# Returns the model `frame`, the coding of its `status`, a prototype of the columns that it was made from (`specimen`),
# and the ids of the rows that were dropped for missing values (`omitted_ids`). `cause` and `takes_cause` are as in
# as_status(). If rows are dropped and `check_losses` is a function, it is called with the whole frame and a mark for
# each dropped row, and its value is returned as `losses`. The variables named in `instruments` may be genotypes.
#
# The frame is the one that model.frame() would give. It is built here because that takes less time and fewer copies,
# and because the check of lost rows must see the frame before they are dropped.
read_data <- function(terms, scope, extras, na_action, cause = NULL, takes_cause = FALSE, check_losses = NULL,
                      instruments = NULL) {
  captured <- new.env()
  env <- with_replacements(scope$env, surv_replacement(cause, takes_cause, captured))
  rows <- withCallingHandlers(
    drop_missing(whole_frame(terms, scope$data, env, extras, instruments), na_action),
    simpleError = function(error) explain_frame_error(error, c(variables(terms), extras), scope)
  )
  frame <- rows$frame
  check_response(if (attr(terms, "response") > 0) .subset2(frame, 1))
  losses <- if (!is.null(check_losses) && any(rows$lost)) check_losses(rows$whole, rows$lost)
  if (row_count(frame) == 0) abort("data", "no rows are left after `subset` and missing values")
  attr(terms, "predvars") <- freeze_variables(frame, scope)
  attr(terms, "dataClasses") <- .Call(c_data_classes, frame) # nolint: object_name_linter. R chose the name.
  attr(frame, "terms") <- terms
  if (!rows$copied) frame <- unshare_columns(frame, scope$data)
  read <- list(
    frame = frame, status = status_coding(frame, captured), specimen = take_prototype(terms, scope),
    omitted_ids = .subset2(rows$whole, "(id)")[attr(frame, "na.action")]
  )
  read$losses <- losses
  read
}

# The model frame of the rows in `subset`, with their missing values. The variables and extras are evaluated in `data`,
# and then in `env`. The frame's terms have "predvars", in which a call such as poly(x, 2) records its parameters.
whole_frame <- function(terms, data, env, extras, instruments = NULL) {
  if (is.object(data) && !inherits(data, "data.frame") && !is.environment(data)) data <- as.data.frame(data)
  predvars <- attr(terms, "variables")
  columns <- eval(predvars, data, env)
  written <- variables(terms)
  for (k in seq_along(written)) {
    if (is.call(written[[k]])) predvars[[k + 1]] <- makepredictcall(columns[[k]], written[[k]])
  }
  attr(terms, "predvars") <- predvars
  names(columns) <- variable_names(written)
  for (k in seq_along(written)[-1]) {
    if (length(dim(columns[[k]])) == 2 && names(columns)[k] %in% instruments) {
      columns[[k]] <- as_instruments(columns[[k]], names(columns)[k], data)
    }
  }
  for (name in names(extras)[names(extras) != "subset"]) {
    columns[[paste0("(", name, ")")]] <- eval(extras[[name]], data, env)
  }
  subset <- if (!is.null(extras$subset)) eval(extras$subset, data, env)
  response <- if (attr(terms, "response") > 0) columns[[1]]
  row_names <- .row_names_info(data, 0L) %||% if (is.matrix(response)) rownames(response) else names(response)
  frame <- .Call(c_new_frame, columns, row_names)
  if (!is.null(subset)) frame <- frame[subset, , drop = FALSE]
  `attr<-`(frame, "terms", terms)
}

# The number of rows in a data frame. nrow() takes several times as long.
row_count <- function(frame) .row_names_info(frame, 2L)

# Raises an error from building the frame again with a class, and names the missing columns if they are its cause.
# `expressions` lists all that was being evaluated.
explain_frame_error <- function(error, expressions, scope) {
  names <- setdiff(as.character(Filter(is.name, unlist(lapply(expressions, references_in)))), "")
  if (any(grepl("^[.][.][0-9]", names))) {
    abort("argument", "a column cannot be passed on through `...`; use do.call(), with the column's name in quotes")
  }
  values <- lapply(lapply(names, as.name), value_in, scope = scope)
  # If the data lack a column such as `time`, R finds the function of that name. A term may also name a function on
  # purpose, so one counts as absent only if another name is absent too, or the error speaks of a closure.
  absent <- vapply(values, is.null, NA)
  absent <- absent | (vapply(values, is.function, NA) & (any(absent) || grepl("closure", conditionMessage(error))))
  if (any(absent)) refuse_missing_column(conditionMessage(error), names[absent], scope$data)
  abort("data", conditionMessage(error))
}

# Rewrites extras such as weights = "w" and cluster = ~g as the bare names w and g, since they can only mean those
# columns.
named_columns <- function(extras, scope) {
  for (k in seq_along(extras)[names(extras) != "subset"]) {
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

# Replaces each column of a frame that is in `which`, by name or number, with change(column, name). It avoids the checks
# and copies of `[<-.data.frame`.
map_columns <- function(frame, which, change) {
  columns <- unclass(frame)
  for (k in which) columns[[k]] <- change(columns[[k]], if (is.numeric(k)) names(columns)[k] else k)
  class(columns) <- "data.frame"
  columns
}

# Cleans the variables that become columns of a model matrix.
clean_frame <- function(frame, names) map_columns(frame, names[!is_plain(.subset(frame, names))], clean_column)

# Whether each column of a frame is numeric and has no class, and so needs no cleaning.
is_plain <- function(frame) {
  plain <- logical()
  for (x in frame) plain[length(plain) + 1] <- !is.object(x) && is.numeric(x)
  plain
}

# Replaces each of the named factors that has only one level by zeros. Such a factor has no contrasts, but as zeros it
# gets the coefficient NA. `levels` is from factor_levels().
flatten_constant_factors <- function(frame, names, levels) {
  constant <- names(levels)[lengths(levels) < 2]
  if (length(constant)) map_columns(frame, intersect(names, constant), function(x, name) numeric(length(x))) else frame
}

# The names of the variables in some terms, other than the response, offsets, strata() and cluster().
regressor_names <- function(terms) variable_names(variables(terms)[is_regressor(terms)])

# The regressor_names() of a model frame's own terms. The frame already has the names, which are slow to deparse.
frame_regressors <- function(frame) names(frame)[which(is_regressor(attr(frame, "terms")))]

# Whether each of the variables is in a term, and is not a strata() or cluster() call.
is_regressor <- function(terms) {
  used <- held_by(terms)
  used[c(attr(terms, "specials"), recursive = TRUE)] <- FALSE
  used
}

# The levels of each of the named variables that is a factor.
factor_levels <- function(frame, names) {
  levels <- empty_named_list
  for (name in names) levels[[name]] <- attr(.subset2(frame, name), "levels")
  levels
}

# Turns labels of any type, such as cluster ids, into numbers that are equal exactly where the labels are. NULL stays
# NULL.
label_codes <- function(labels) {
  if (is.null(labels) || (is.numeric(labels) && !is.object(labels))) {
    return(labels)
  }
  if (is.factor(labels)) `attributes<-`(labels, NULL) else match(labels, unique(labels))
}

# The frame's names for the strata() variables in one or two terms objects.
strata_names <- function(outcome, first = NULL) {
  found <- c(special_variables(outcome, "strata"), if (!is.null(first)) special_variables(first, "strata"))
  if (length(found)) unique(variable_names(found)) else character()
}

# One factor for all combinations of the named strata() variables, or NULL if there are none.
strata_factor <- function(frame, names) {
  if (length(names) > 1) survival::strata(frame[names], shortlabel = TRUE) else if (length(names)) frame[[names]]
}

# The codes of the strata as a named column for the library, or NULL if there are no strata.
strata_column <- function(frame, names) {
  if (length(names)) named(toString(names), label_codes(strata_factor(frame, names)))
}

# The sum of the formula's offsets in each row, or NULL if it has none.
frame_offset <- function(frame) {
  if (length(attr(attr(frame, "terms"), "offset"))) as.vector(model.offset(frame))
}

# The frame's column for an extra such as "weights", as plain numbers, or NULL if it was not given. `name` is what an
# error calls it.
numeric_extra <- function(frame, extra, name) {
  values <- .subset2(frame, sprintf("(%s)", extra))
  if (!is.object(values) && !is.character(values)) {
    return(values)
  }
  values <- strip_labels(values)
  if (is.character(values) || is.factor(values)) refuse_text(name, values)
  if (is.object(values)) as.numeric(values) else values
}

# The weight of each row, which is 1 if no weights were given.
case_weights <- function(frame) numeric_extra(frame, "weights", "weights") %||% rep(1, nrow(frame))

# The columns that every fitter sends to the library: the response, weights, offset, strata, cluster and id. `strata`
# comes from strata_names(), and `labels` from extra_labels().
common_columns <- function(frame, strata, labels) {
  columns <- response_columns(frame)
  weights <- numeric_extra(frame, "weights", labels$weights)
  cluster <- .subset2(frame, "(cluster)")
  id <- .subset2(frame, "(id)")
  if (!is.null(weights)) columns$weights <- named(labels$weights, weights)
  columns$offset <- named("offset", frame_offset(frame))
  columns$strata <- strata_column(frame, strata)
  if (!is.null(cluster)) columns$cluster <- named(labels$cluster, label_codes(cluster))
  if (!is.null(id)) columns$id <- named(labels$id, label_codes(id))
  columns
}

# The text that names each extra in messages, which is the expression that the user wrote. If a value was passed in
# place of an expression, as do.call() does, it is the argument's name.
extra_labels <- function(extras) {
  labels <- compact(extras)
  for (name in names(labels)) {
    labels[[name]] <- if (is.language(labels[[name]])) variable_names(labels[name])[[1]] else name
  }
  labels
}

# The user's names for some columns of a frame, in which the weights are "(weights)" and so on.
column_labels <- function(names, labels) {
  extra <- match(names, paste0("(", names(labels), ")"))
  replace(names, !is.na(extra), unlist(labels)[extra[!is.na(extra)]])
}
