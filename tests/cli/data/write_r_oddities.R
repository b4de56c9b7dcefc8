# Writes a frame whose columns R itself labels wrongly or not at all, in an unnamed list.
# Run it here: Rscript write_r_oddities.R
cohort <- data.frame(age = c(50, 60, 70), entry = 0, exit = 1:3)
cohort$years <- as.difftime(c(1.5, 2.25, 10.1) * 365.25, units = "days") / 365.25
cohort$born <- as.Date("1950-01-01")
cohort$enrolled <- as.Date("2000-01-01")
cohort$last_seen <- .Date(c(-Inf, 12000, Inf))
cohort$region <- factor(c("NA", "EU", "NA"))
cohort$organ <- c("c\x9cur", "rein", "c\x9cur")  # As R on Windows saved it before version 4.2.
saveRDS(list("a title", cohort), "oddities.rds", version = 2)
