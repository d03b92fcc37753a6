"""The XML, macros and packages of robots' descriptions.

They stand apart from `robots`, so that xacro's own process starts without scipy and numba.
"""
