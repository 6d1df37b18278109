# lewisnet from R:  source(reticulate::import("lewisnet")$R_SCRIPT)
#
# This defines `ln`, which holds lewisnet's functions, and `as_r()`. reticulate alone would drop
# the names of a vector or a matrix, and would pass a count such as 10 as a float. Only plain lists
# cross between the languages, since older versions of reticulate cannot convert NumPy 2's arrays.

ln <- local({
  cells <- function(x) {
    if (is.factor(x) || inherits(x, "Date")) x <- as.character(x)
    lapply(unname(as.list(x)), to_python)
  }

  frame <- function(...) reticulate::import("pandas", convert = FALSE)$DataFrame(...)

  from_matrix <- function(x) {
    rows <- lapply(seq_len(nrow(x)), function(i) cells(x[i, ]))
    if (is.null(unlist(dimnames(x)))) return(rows)
    labels <- lapply(dimnames(x), function(names) if (length(names)) as.list(names))
    table <- frame(rows, index = labels[[1]], columns = labels[[2]])
    axes <- names(dimnames(x))  # table(from, to) is the wrong way round, and lewisnet says so
    if (is.null(axes)) table else table$rename_axis(index = axes[1], columns = axes[2])
  }

  to_python <- function(x) {
    if (inherits(x, "python.builtin.object") || is.function(x) || is.null(x)) return(x)
    if (is.data.frame(x)) {
      index <- if (is.character(attr(x, "row.names"))) as.list(rownames(x))
      return(frame(lapply(x, cells), index = index))
    }
    if (is.matrix(x)) return(from_matrix(x))
    if (length(dim(x)) > 2) stop("Give a list of matrices, and not an array.")
    if (!is.null(names(x))) {
      if (anyDuplicated(names(x)) || !all(nzchar(names(x)))) stop("Give each element its own name.")
      return(stats::setNames(cells(x), names(x)))
    }
    if (is.list(x) || length(x) != 1) return(cells(x))
    if (is.na(x)) return(NaN)  # reticulate would make TRUE of a logical NA
    if (is.factor(x)) return(as.character(x))
    if (is.double(x) && x == round(x) && abs(x) <= .Machine$integer.max) as.integer(x) else x
  }

  wrap <- function(item) {
    if (inherits(item, "python.builtin.module")) {
      return(sapply(item$`__all__`, function(name) wrap(item[[name]]), simplify = FALSE))
    }
    if (is.function(item)) function(...) do.call(item, lapply(list(...), to_python)) else item
  }

  list2env(wrap(reticulate::import("lewisnet")))
})

# A result's to_dict() as vectors, matrices and data frames. What is undefined is NA.
as_r <- function(result) {
  all_are <- function(x, test) length(x) > 0 && all(vapply(x, test, logical(1)))
  simplify <- function(x) {
    if (is.null(x)) return(NA)
    if (!is.list(x)) return(x)
    if (identical(names(x), c("real", "imag"))) return(complex(real = x$real, imaginary = x$imag))
    single <- vapply(x, function(item) !is.list(item) && length(item) < 2, logical(1))
    x <- lapply(x, simplify)
    known <- Filter(function(item) !identical(item, NA), x)
    one_type <- length(unique(vapply(known, mode, ""))) < 2
    if (length(x) && (all(single) && one_type || all_are(x, is.complex))) return(unlist(x))
    alike <- function(row) length(row) == length(x[[1]]) && identical(names(row), names(x[[1]]))
    if (!all_are(x, alike) || any(single)) return(x)
    is_table <- is.null(names(x)) || !is.null(names(x[[1]]))
    if (is_table && all_are(x, is.numeric) && all_are(x, is.vector)) return(do.call(rbind, x))
    is_record <- function(row) is.list(row) && !is.null(names(row)) && all(lengths(row) == 1)
    if (all_are(x, is_record)) do.call(rbind, lapply(x, as.data.frame, optional = TRUE)) else x
  }
  json <- reticulate::import("json")  # through JSON, so that a note becomes a plain string
  values <- lapply(json$loads(json$dumps(reticulate::py_call(result$to_dict))), simplify)

  stages <- values[["stages"]]
  by_stage <- c("stable_structure", "reproductive_value", "life_expectancy")
  for (key in intersect(by_stage, names(values))) {
    unnamed <- is.numeric(values[[key]]) && is.null(names(values[[key]]))
    if (unnamed && length(values[[key]]) == length(stages)) names(values[[key]]) <- stages
  }
  for (key in c("sensitivity_matrix", "elasticity_matrix")) {
    if (is.matrix(values[[key]])) dimnames(values[[key]]) <- list(stages, stages)
  }
  if (is.matrix(values[["populations"]])) colnames(values$populations) <- stages
  values
}

# reticulate would print a result's repr().
print.lewisnet.display.Displayable <- function(x, ...) {
  writeLines(reticulate::py_str(x))
  invisible(x)
}
