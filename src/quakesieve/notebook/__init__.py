"""The functions and classes behind ``import quakesieve``. They take and give the objects of pandas and ObsPy."""
