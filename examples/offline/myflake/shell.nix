{ pkgs, ... }: {
  lisp = pkgs.mkShell { packages = [ pkgs.emacs pkgs.sbcl pkgs.rlwrap ]; };
}
