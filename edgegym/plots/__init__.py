"""Drawing, for `render()` and for reports. No window opens, and pyplot is left alone."""
