"""From the library's source and a rig to the files that a board gets.

Each module's syntax tree is rewritten, so the library's source must mind these rules:

- An upper-case name for a whole number is written in where it is used.
- Local names are shortened, but for keywords that the library passes.
- `if TYPE_CHECKING:` and `if SOURCE == "numpy":` blocks are removed.
- A board gets only the modules that the rig reaches, by imports or by `load` with a literal name.
"""
