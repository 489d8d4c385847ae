# Handles missing values while the model frame is built. R's standard actions are recognised and carried out here,
# because na.omit() copies every column even when it omits nothing, and model.frame() then copies them again.

# The action to take when the user gives none, chosen as in model.frame(): the data's own, or else the option. A numeric
# "na.action" attribute is only a record of rows that were dropped earlier.
default_na_action <- function(data) {
  own <- attr(data, "na.action")
  if (!is.null(own) && mode(own) != "numeric") own else getOption("na.action", na.fail)
}

# Whether each column of a frame has a missing value. A response or factor is unclassed first, since anyNA() would
# otherwise make a logical copy of it.
has_missing <- function(frame) {
  vapply(unclass(frame), function(x) anyNA(if (is.object(x) && inherits(x, c("Surv", "factor"))) unclass(x) else x), NA)
}

# Returns the function that model.frame() is given as its `na.action`. That hook is the only place where the frame can
# be seen after `subset` but before rows are dropped, which the check of lost rows needs.
#
# Under na.omit and na.exclude the hook drops nothing, and read_data() calls omit_rows() afterwards, so that the columns
# are copied only once. Any other action is applied here, and it is an error if missing values remain. The hook leaves
# these in the environment `captured`: `omission`, which is "omit" or "exclude" for those two actions and otherwise
# NULL; `whole`, the frame with all its rows; and `lost`, a mark for each row that is dropped. The last two are not set
# if a standard action finds nothing missing.
missing_value_hook <- function(na_action, captured) {
  action <- if (is.null(na_action)) na.pass else match.fun(na_action)
  captured$omission <- if (identical(action, na.omit)) "omit" else if (identical(action, na.exclude)) "exclude"
  standard <- !is.null(captured$omission) || identical(action, na.fail) || identical(action, na.pass)
  function(frame) {
    # SPSS's user-defined missing values must become NA before the missing values are counted.
    frame <- map_columns(frame, which(vapply(unclass(frame), is.object, NA))[-1], function(x, name) {
      if (inherits(x, "haven_labelled_spss")) strip_labels(x) else x
    })
    has_na <- has_missing(frame)
    if (standard && !any(has_na)) {
      return(frame)
    }
    captured$whole <- frame
    is_na <- lapply(unclass(frame)[has_na], is.na)
    empty <- names(is_na)[vapply(is_na, all, NA)]
    if (length(empty)) abort("data", backticks(empty), " is missing in every row")
    captured$lost <- Reduce(`|`, lapply(is_na, function(x) if (is.null(dim(x))) x else rowSums(x) > 0))
    if (!is.null(captured$omission)) {
      return(frame)
    }
    if (!identical(action, na.fail)) frame <- tryCatch(action(frame), stackOverflowError = refuse_recursive_action)
    left <- has_missing(frame)
    if (any(left)) abort("data", "there are missing values in ", backticks(names(frame)[left]))
    captured$lost <- dropped_rows(captured$whole, frame, captured$lost)
    frame
  }
}

# Explains a stack overflow in the user's `na.action`. The known cause is in vctrs, on which tidyr::drop_na() is built.
# It compares the rows of a matrix by calling itself on as.data.frame() of it, and as.data.frame() of a Surv object
# holds that same object as its one column. The action is owed a real Surv column, so this cannot be avoided here.
refuse_recursive_action <- function(error) {
  abort(
    "argument", "`na.action` overflowed the stack. It is given the model frame, whose first column is a Surv object, ",
    "and some functions, such as tidyr::drop_na(), cannot handle one. Use na.action = na.omit, or apply the function ",
    "to the data before fitting"
  )
}

# Marks the rows that a user's own `na.action` dropped, given the frame `before` and `after` it. They are taken to be
# the `incomplete` rows if the counts agree. Otherwise the action may have filled some in, and they are found from its
# record or from the row names. The result is NULL if it left no record and renumbered the rows.
dropped_rows <- function(before, after, incomplete) {
  count <- nrow(before) - nrow(after)
  if (count == sum(incomplete)) {
    return(incomplete)
  }
  recorded <- attr(after, "na.action")
  if (is.numeric(recorded) && length(recorded) == count) {
    return(seq_len(nrow(before)) %in% recorded)
  }
  if (.row_names_info(after) > 0) !attr(before, "row.names") %in% attr(after, "row.names")
}

# Drops the `incomplete` rows of a frame, and records them as na.omit() or na.exclude() would. `kind` is "omit" or
# "exclude".
omit_rows <- function(frame, incomplete, kind) {
  omitted <- which(incomplete, useNames = FALSE)
  kept <- which(!incomplete, useNames = FALSE)
  names <- attr(frame, "row.names")
  structure(
    map_columns(frame, seq_along(frame), function(x, name) keep_rows(x, kept)),
    row.names = if (.row_names_info(frame) < 0) kept else names[kept],
    na.action = structure(omitted, names = names[omitted], class = kind)
  )
}

# Some rows of a column, by number. As in a model frame, it keeps the attributes that `[` would drop.
keep_rows <- function(x, rows) {
  if (isS4(x) || !is.null(attr(x, "tsp")) || !typeof(x) %in% c("logical", "integer", "double", "character")) {
    return(take_rows(x, rows))
  }
  shape <- attributes(x)
  shape[["names"]] <- shape[["names"]][rows]
  if (!is.null(shape[["dim"]])) shape[["dim"]][1] <- length(rows)
  if (!is.null(rownames(x))) shape[["dimnames"]][[1]] <- rownames(x)[rows]
  `attributes<-`(.Call(c_rows_of, x, as.integer(rows)), shape)
}
