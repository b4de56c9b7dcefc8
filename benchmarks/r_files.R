# Writes random data frames with every type of column, in every form that R can save. Beside each
# file it writes what R itself reads back from it. r_files.py runs this and compares.
# Run: Rscript r_files.R FOLDER N_FRAMES
arguments <- commandArgs(TRUE)
folder <- arguments[1]
has <- function(package) requireNamespace(package, quietly = TRUE)

make_frame <- function(n) {
  gaps <- function(x) replace(x, sample(n, n %/% 4), NA)
  pick <- function(...) gaps(sample(c(...), n, replace = TRUE))
  numbers <- function() gaps(rnorm(n) * 10^sample(-8:8, n, replace = TRUE))
  counts <- function() gaps(sample(-50000:50000, n))
  seconds <- function() gaps(round(runif(n, -2e9, 2e9)))
  moments <- function(zone) .POSIXct(seconds(), zone)
  words <- function() pick("a", "", "NA", " two words ", "c\u0153ur", "\u6d4b\u8bd5", "\\?\"\n\r\t")
  marked <- function(x, encoding) `Encoding<-`(x, encoding)
  carried <- as.POSIXlt(moments("UTC"))
  carried$mday <- carried$mday + 40L
  carried$mon <- carried$mon - 14L
  columns <- list(
    double = numbers(),
    special = pick(Inf, -Inf, NaN, 0, 5e-324, 1e308),
    integer = pick(counts(), .Machine$integer.max, -.Machine$integer.max),
    logical = pick(TRUE, FALSE),
    all_missing = rep(NA, n),
    raw = as.raw(sample(0:255, n, replace = TRUE)),
    text = words(),
    latin1 = marked(pick("c\x9cur", "\x80 5", "Malm\xf6"), "latin1"),
    unmarked = marked(words(), "unknown"),
    factor = factor(words()),
    ordered = factor(pick("low", "high"), c("low", "unused", "high"), ordered = TRUE),
    missing_level = addNA(factor(words())),
    no_levels = factor(rep(NA, n)),
    number_levels = factor(counts()),
    sequence = seq_len(n),
    falling = (n + 2):3,
    double_sequence = as.numeric(seq_len(n)),
    deferred = as.character(counts()),
    sorted = sort(rnorm(n)),
    wrapped_text = .Internal(wrap_meta(words(), 0L, 0L)),
    wrapped_factor = .Internal(wrap_meta(factor(words()), 0L, 0L)),
    named = setNames(numbers(), seq_len(n)),
    as_is = I(numbers()),
    scaled = scale(rnorm(n)),
    array = array(numbers(), n),
    series = ts(numbers()),
    date = .Date(counts() + 0),
    integer_date = .Date(counts()),
    odd_date = .Date(pick(Inf, -Inf, 0.5, 2932896)),
    utc = moments("UTC"),
    local = moments(""),
    zoned = moments("America/New_York"),
    fields_utc = as.POSIXlt(moments("UTC")),
    fields_zoned = as.POSIXlt(moments("Australia/Sydney")),
    fields_repeated_hour = as.POSIXlt(.POSIXct(pick(1635640200, 1635643800), "Europe/Berlin")),
    fields_parsed = strptime(format(.Date(counts())), "%Y-%m-%d", "UTC"),
    fields_carried = carried,
    centuries = as.difftime(pick(2e5, 1, Inf), units = "days"),
    number_list = I(lapply(numbers(), function(x) if (!is.na(x)) x)),
    text_list = as.list(words()),
    date_list = as.list(.Date(counts()))
  )
  for (unit in c("secs", "mins", "hours", "days", "weeks")) {
    columns[[unit]] <- as.difftime(counts() / 8, units = unit)
  }
  if (has("bit64")) {
    columns$integer64 <- bit64::as.integer64(pick("-1", "-5", "7", "-9007199254740993", "0"))
    columns$positive64 <- bit64::as.integer64(abs(counts()))
  }
  if (has("haven")) {
    columns$labelled <- haven::labelled(pick(1, 2, haven::tagged_na("a")), c(no = 1, yes = 2))
    columns$spss <- haven::labelled_spss(pick(1, 9, -3), na_values = 9, na_range = c(-5, -1))
  }
  if (has("hms")) columns$hms <- hms::hms(abs(counts()))
  if (has("data.table")) columns$idate <- data.table::as.IDate(.Date(counts()))
  if (has("arrow")) {
    for (name in c("double", "integer", "text", "ordered", "date", "zoned")) {
      columns[[paste0("arrow_", name)]] <- as.vector(arrow::chunked_array(columns[[name]]))
    }
  }
  structure(columns, class = "data.frame", row.names = c(NA, -n))
}

make_neighbours <- function() {
  deep <- NULL
  for (level in 1:1200) deep <- list(deep)
  list(
    deep, reformulate(paste0("x", 1:1200), env = globalenv()), 1i, expression(1), sum,
    `if`, list2env(list(a = 1)), asNamespace("stats"), new("externalptr"), pairlist(a = 1, 2),
    getClass("numeric")@prototype, "data.frame",
    compiler::cmpfun(eval(quote(function(x, ...) if (x) x + 1 else function() x), globalenv()))
  )
}

# One line for a column: its name, its kind, and its values in hexadecimal, so that none is rounded.
describe <- function(name, x) {
  if (is.list(x) && !inherits(x, "POSIXlt")) {
    x <- do.call(c, lapply(unclass(x), function(cell) if (is.null(cell)) NA else cell))
  }
  is_time <- inherits(x, c("Date", "POSIXt", "difftime"))
  is_text <- is.character(x) || is.factor(x) || inherits(x, "integer64")
  if (is_text) {
    text <- as.character(x)
    bytes <- lapply(ifelse(Encoding(text) == "latin1", enc2utf8(text), text), charToRaw)
    values <- ifelse(is.na(text), "NA", vapply(bytes, paste, "", collapse = ""))
  } else {
    number <- if (inherits(x, "Date")) 86400 * unclass(x)
      else if (inherits(x, "difftime")) as.numeric(x, units = "secs")
      else if (is_time) as.numeric(as.POSIXct(x))
      else as.numeric(unclass(x))
    values <- ifelse(is.na(x) | is_time & is.infinite(number), "NA", sprintf("%a", number))
  }
  paste(c(name, if (is_text) "text" else "number", values), collapse = "\t")
}

write_case <- function(frame, name, form, version, packer, holder) {
  path <- file.path(folder, name)
  # R's text form cannot hold a negative integer64, whose bits are those of a NaN.
  if (form %in% c("ascii", "hex")) frame$integer64 <- NULL
  ascii <- switch(form, ascii = TRUE, hex = NA, FALSE)
  before <- neighbours
  # Version 2 would write out all of a long sequence.
  if (version == 3) before$sequence <- 1:1e10
  object <- switch(holder, alone = frame, list(before, list(frame), before))
  connection <- match.fun(packer)(path, "wb")
  if (holder == "workspace") {
    save(before, frame, file = connection, ascii = ascii, version = version)
  } else {
    serialize(object, connection, ascii, xdr = form != "native", version = version)
  }
  close(connection)
  read <- if (holder == "workspace") local({ load(path); frame }) else readRDS(path)
  if (holder == "list") read <- read[[2]][[1]]
  writeLines(mapply(describe, names(read), read), paste0(path, ".tsv"))
}

neighbours <- make_neighbours()
cases <- expand.grid(
  form = c("xdr", "native", "ascii", "hex"), version = 2:3,
  packer = c("file", "gzfile", "bzfile", "xzfile"), holder = c("alone", "list", "workspace"),
  stringsAsFactors = FALSE
)
cases <- cases[cases$form != "native" | cases$holder != "workspace", ]  # save() has no such form.
for (seed in seq_len(as.integer(arguments[2]))) {
  for (number in seq_len(nrow(cases))) {
    set.seed(1000 * seed + number)
    case <- cases[number, ]
    frame <- make_frame(if (seed == 1) 6L else sample(c(1:3, 10L, 70L, 300L), 1))
    name <- paste(c(case, seed), collapse = "_")
    do.call(write_case, c(list(frame, name), case))
  }
}
