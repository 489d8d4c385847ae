# Reads genotypes, which are any object with a row for each subject and a column for each variant that `[` can read:
# a matrix, a data frame, a sparse matrix, or a file behind a class such as BEDMatrix.

# Stops unless `genotypes` has two dimensions, and some rows and columns.
check_genotypes <- function(genotypes) {
  if (length(dim(genotypes)) != 2) {
    abort(
      "argument", "`genotypes` must have a row for each subject and a column for each variant, as a matrix does",
      if (is.character(genotypes)) ". To read a PLINK file, give BEDMatrix::BEDMatrix(path, simple_names = TRUE)"
    )
  }
  if (any(dim(genotypes) == 0)) abort("data", "`genotypes` has no ", if (nrow(genotypes) == 0) "rows" else "columns")
}

# Some columns of the genotypes, by number, as a plain matrix of numbers.
read_genotypes <- function(genotypes, variants) {
  # data.table would look for `variants` among its columns, so a data frame is read as a list.
  part <- if (is.data.frame(genotypes)) list2DF(.subset(genotypes, variants)) else genotypes[, variants, drop = FALSE]
  values <- as.matrix(part)
  if (!is_number_matrix(values)) {
    odd <- if (is.data.frame(part)) names(Filter(function(x) !is.numeric(x) && !is.logical(x), part))
    abort(
      "data", "genotypes must be numbers that count the copies of an allele, but ",
      if (length(odd)) paste(backticks(odd[1]), "is not") else paste("these are of type", typeof(values))
    )
  }
  values
}

# Whether x is a plain matrix of numbers or logicals, whose columns the library can read in place.
is_number_matrix <- function(x) is.matrix(x) && !is.object(x) && (is.numeric(x) || is.logical(x))

# Some variants, by number, as the library's columns under some `names`. A plain matrix is not copied.
genotype_columns <- function(genotypes, variants, names) {
  if (!is_number_matrix(genotypes)) {
    genotypes <- read_genotypes(genotypes, variants)
    variants <- seq_along(variants)
  }
  `names<-`(lapply(variants, function(j) list(genotypes, j)), names)
}

# The row of the genotypes for each of the data's `rows`, which are numbers out of `scope$rows`. The subjects are
# matched to the genotypes' row names by the expression `id`, or else by the data's row names if those are text. Failing
# both, the two must have the same rows in the same order.
match_genotype_rows <- function(genotypes, scope, rows, id) {
  names <- rownames_of(genotypes)
  if (!is.null(id)) {
    label <- backticks(extra_labels(list(id = id))$id)
    ids <- with_data_errors(eval(id, scope$data, scope$env))
    if (length(ids) != scope$rows) abort("data", label, " must have a value for each row of the data")
    if (is.null(names)) abort("data", "`genotypes` has no row names to match with ", label)
    return(match_ids(id_text(ids[rows]), names, label))
  }
  if (!is.null(names) && is.character(attr(scope$data, "row.names"))) {
    return(match_ids(row.names(scope$data)[rows], names, "the data's row names"))
  }
  if (nrow(genotypes) != scope$rows) {
    abort(
      "data", "`genotypes` has ", nrow(genotypes), " rows, but the data have ", scope$rows, ". Give `id`, a column of ",
      "the data that holds the row names of `genotypes`",
      if (ncol(genotypes) == scope$rows) "; or give t(genotypes), if its columns are the subjects"
    )
  }
  other <- column_in_other_order(names, scope$data)
  if (!is.null(other)) {
    abort(
      "data", "the row names of `genotypes` are in another order than ", backticks(other), ". To match the rows by ",
      "that, give id = ", other
    )
  }
  rows
}

# The row names of the genotypes, or NULL if they have none but the numbers that a data frame gets by itself.
rownames_of <- function(genotypes) {
  if (!is.data.frame(genotypes) || .row_names_info(genotypes) > 0) rownames(genotypes)
}

# Identifiers as text. as.character() would write 100000 as 1e+05.
id_text <- function(ids) {
  ids <- strip_labels(ids)
  if (is.double(ids) && !is.object(ids)) sprintf("%.15g", ids) else as.character(ids)
}

# The position of each of the `ids` among the genotypes' row `names`. It stops unless each has a row to itself. `label`
# says in a message where the ids came from.
match_ids <- function(ids, names, label) {
  found <- match(ids, names)
  if (anyNA(found)) {
    abort(
      "data", sum(is.na(found)), " of ", length(ids), " subjects have no row in `genotypes`: ",
      show_values(ids[is.na(found)], 3), " in ", label, ", where its row names are ", show_values(names, 3), ". ",
      if (any(ids[is.na(found)] %in% without_family(names))) {
        "Open a PLINK file with simple_names = TRUE, which leaves the family out of those names"
      } else {
        "Leave out any who were not genotyped, with `subset`"
      }
    )
  }
  if (anyDuplicated(ids)) {
    twice <- show_values(ids[duplicated(ids)], 3)
    abort("data", "a scan needs one row for each subject, but ", label, " repeats ", twice)
  }
  repeated <- intersect(names[duplicated(names)], ids)
  if (length(repeated)) abort("data", "`genotypes` has several rows named ", show_values(repeated, 3))
  found
}

# Row names without the family's identifier, which BEDMatrix puts before an underscore.
without_family <- function(names) sub("^[^_]*_", "", names)

# The name of a column of the data, or "row.names(data)", that holds the genotypes' row `names` in another order. To
# match such rows by position would give each subject the genotypes of another. It is NULL if there is no such column.
column_in_other_order <- function(names, data) {
  if (is.null(names) || !is.data.frame(data)) {
    return(NULL)
  }
  columns <- Filter(function(x) is.atomic(x) && is.null(dim(x)), as.list(data))
  if (.row_names_info(data) > 0) columns$`row.names(data)` <- attr(data, "row.names")
  for (known in unique(list(names, without_family(names)))) {
    # Most columns are ruled out by their first value.
    candidates <- columns[vapply(columns, function(x) id_text(x[1]), "") %in% known]
    ids <- Filter(function(x) !anyDuplicated(x) && all(x %in% known), lapply(candidates, id_text))
    if (length(ids) && !any(vapply(ids, identical, NA, known))) {
      return(names(ids)[1])
    }
  }
}

# Returns the instrument `name`, which has rows and columns, as a matrix that a model frame can hold. Its rows are
# matched to those of the `data` by position, as any variable's are, so it warns if their names show another order.
as_instruments <- function(x, name, data) {
  names <- rownames_of(x)
  other <- if (!is.null(names) && !identical(names, row.names(data))) column_in_other_order(names, data)
  if (!is.null(other)) {
    warn(
      "data", "the row names of ", backticks(name), " are in another order than ", backticks(other), ", but the rows ",
      "are matched by position. Put them in the order of the data first"
    )
  }
  if (is.atomic(x)) {
    return(x)
  }
  if (ncol(x) > library_limit("variables")) {
    abort(
      "limit", backticks(name), " has ", ncol(x), " columns, and the limit is ", library_limit("variables"), ". ",
      "Choose some variants with iv_variants(), or combine them into an allele score"
    )
  }
  read_genotypes(x, seq_len(ncol(x)))
}

# Returns what a worker needs in order to read some variants, by number: the arguments `genotypes` and `variants` for
# scan_on_worker(). A BEDMatrix holds a pointer, which cannot be sent, so the worker is told how to open the file. Of
# any other object it is sent just those columns.
genotypes_for_worker <- function(genotypes, variants) {
  if (inherits(genotypes, "BEDMatrix")) {
    file <- list(path = normalizePath(genotypes@path), n = nrow(genotypes), p = ncol(genotypes))
    return(list(genotypes = structure(file, class = "plink_file"), variants = variants))
  }
  list(genotypes = read_genotypes(genotypes, variants), variants = seq_along(variants))
}

# Opens the genotypes that genotypes_for_worker() has sent.
open_on_worker <- function(genotypes) {
  if (!inherits(genotypes, "plink_file")) {
    return(genotypes)
  }
  if (!file.exists(genotypes$path)) {
    abort("data", "a worker cannot see ", genotypes$path, "; put the file where all can, or use plan(sequential)")
  }
  do.call(BEDMatrix::BEDMatrix, unclass(genotypes))
}
