# Handles missing values while the model frame is built. R's standard actions are recognised and carried out here,
# because na.omit() copies every column even when it omits nothing.

# The action to take when the user gives none, chosen as in model.frame(): the data's own, or else the option. A numeric
# "na.action" attribute is only a record of rows that were dropped earlier.
default_na_action <- function(data) {
  own <- attr(data, "na.action")
  if (!is.null(own) && mode(own) != "numeric") own else getOption("na.action", na.fail)
}

# Whether each column of a frame has a missing value.
has_missing <- function(frame) .Call(c_has_missing, frame)

# Applies `na_action` to a model frame. It is an error if missing values remain. Returns the new `frame`, and whether
# its columns are known to have been `copied`. Unless a standard action finds nothing missing, it also returns the
# `whole` frame with all its rows, and `lost`, a mark for each row that was dropped.
drop_missing <- function(given, na_action) {
  action <- if (is.null(na_action)) na.pass else match.fun(na_action)
  omission <- if (identical(action, na.omit)) "omit" else if (identical(action, na.exclude)) "exclude"
  standard <- !is.null(omission) || identical(action, na.fail) || identical(action, na.pass)
  # SPSS's user-defined missing values must become NA before the missing values are counted.
  from_spss <- columns_of_class(given, "haven_labelled_spss")
  whole <- if (length(from_spss)) map_columns(given, from_spss, function(x, name) strip_labels(x)) else given
  lost <- incomplete_rows(whole)
  copied <- !is.null(omission) && !is.null(lost)
  frame <- if (copied) omit_rows(whole, lost, omission) else whole
  if (!copied && (!standard || !is.null(lost))) {
    if (!identical(action, na.fail)) frame <- tryCatch(action(whole), stackOverflowError = refuse_recursive_action)
    check_action_result(frame, whole)
    lost <- dropped_rows(whole, frame, lost)
  }
  changed <- if (standard) from_spss else seq_along(given)
  for (k in changed) frame <- map_columns(frame, k, function(x, name) with_attributes_of(x, .subset2(given, k)))
  list(frame = frame, copied = copied, whole = whole, lost = lost)
}

# The numbers of the columns of a frame, other than the response, that have a class.
columns_of_class <- function(frame, class) {
  found <- NULL
  for (k in seq_along(frame)[-1]) {
    if (is.object(.subset2(frame, k)) && inherits(.subset2(frame, k), class)) found <- c(found, k)
  }
  found
}

# Whether each row of a frame has a missing value, or NULL if none has. It stops if a column is missing in every row.
incomplete_rows <- function(frame) {
  incomplete <- NULL
  empty <- NULL
  for (k in seq_along(frame)[has_missing(frame)]) {
    is_na <- is.na(.subset2(frame, k))
    if (all(is_na)) empty <- c(empty, names(frame)[k])
    if (!is.null(dim(is_na))) is_na <- rowSums(is_na) > 0
    incomplete <- if (is.null(incomplete)) is_na else incomplete | is_na
  }
  if (length(empty)) abort("data", backticks(empty), " is missing in every row")
  incomplete
}

# Stops unless the `frame` that an action made from `whole` has the same number of columns, and no missing value.
check_action_result <- function(frame, whole) {
  left <- if (is.list(frame)) has_missing(frame)
  if (any(left)) abort("data", "there are missing values in ", backticks(names(frame)[left]))
  if (!is.list(frame) || length(frame) != length(whole)) abort("data", "invalid result from na.action")
}

# Gives a column the attributes of the `original` from which it was made, as model.frame() does after its `na.action`.
# Those that describe the shape, or the dates of a time series, are left out.
with_attributes_of <- function(x, original) {
  kept <- attributes(original)
  kept[c("names", "dim", "dimnames", "tsp")] <- NULL
  if (inherits(original, "ts")) kept$class <- setdiff(kept$class, "ts") %or% NULL
  if (length(kept) && !identical(attributes(x)[names(kept)], kept)) attributes(x)[names(kept)] <- kept
  x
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
  frame <- .Call(c_rows_of_each, frame, kept, take_rows)
  attr(frame, "row.names") <- names[kept] # nolint: object_name_linter.
  `attr<-`(frame, "na.action", `attributes<-`(omitted, list(names = names[omitted], class = kind)))
}

# Some rows of a column, by number. As in a model frame, it keeps the attributes that `[` would drop.
keep_rows <- function(x, rows) .Call(c_rows_of_each, list(x), as.integer(rows), take_rows)[[1]]
