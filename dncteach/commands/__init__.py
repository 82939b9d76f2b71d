"""The commands of `dncteach`. Each file's `add_to` declares its commands and their flags."""
