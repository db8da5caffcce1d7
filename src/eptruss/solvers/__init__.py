"""The solution methods. Private: the settings objects are exported by the package itself."""
