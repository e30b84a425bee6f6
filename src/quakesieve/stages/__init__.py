"""One module for each rule of the workflow, named as the rule is. Each reads, calls the library, and writes."""
