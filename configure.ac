AC_INIT([ssrd], [1.0.0])
AC_CONFIG_SRCDIR([server/main.c])
AC_CONFIG_AUX_DIR([.aux])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall])
AM_SILENT_RULES([yes])

dnl The pixel loops rely on the vectoriser, which -O2 barely runs.
: "${CFLAGS=-O3 -g}"
AC_PROG_CC
AC_PROG_CXX
AM_PROG_AR
AC_PROG_RANLIB
AC_CHECK_PROG([have_pkg_config], [pkg-config], [yes])
AS_IF([test -z "$have_pkg_config$PKG_CONFIG"], [AC_MSG_ERROR([pkg-config is missing. Install the package pkg-config.])])
PKG_PROG_PKG_CONFIG

AC_LANG_PUSH([C++])
AC_COMPILE_IFELSE([AC_LANG_PROGRAM([[#include <string>]])], [], [AC_MSG_ERROR([No C++ compiler works. Install the package g++.])])
AC_LANG_POP([C++])

dnl SSRD_NEED(PREFIX, MODULE, DEBIAN-PACKAGE)
AC_DEFUN([SSRD_NEED], [PKG_CHECK_MODULES([$1], [$2], [], [AC_MSG_ERROR([$2 is missing. Install the package $3.])])])
SSRD_NEED([MHD], [libmicrohttpd >= 0.9.75], [libmicrohttpd-dev])
SSRD_NEED([GNUTLS], [gnutls], [libgnutls28-dev])
SSRD_NEED([OPENCL], [OpenCL], [ocl-icd-opencl-dev])
SSRD_NEED([JANSSON], [jansson >= 2.13], [libjansson-dev])
SSRD_NEED([PNG], [libpng], [libpng-dev])
SSRD_NEED([JPEG], [libjpeg], [libjpeg-dev])
SSRD_NEED([OPENEXR], [OpenEXR >= 3.1], [libopenexr-dev])
SSRD_NEED([TIFF], [libtiff-4], [libtiff-dev])
SSRD_NEED([LCMS], [lcms2], [liblcms2-dev])
SSRD_NEED([SECCOMP], [libseccomp], [libseccomp-dev])
SSRD_NEED([ISAL], [libisal], [libisal-dev])
SSRD_NEED([SQLITE], [sqlite3 >= 3.35], [libsqlite3-dev])
SSRD_NEED([PQ], [libpq], [libpq-dev])
SSRD_NEED([CURL], [libcurl >= 7.76], [libcurl4-gnutls-dev])

AC_ARG_WITH([ocio], [AS_HELP_STRING([--with-ocio], [use OpenColorIO; the default is to use it if it is there])])
AS_IF([test "$with_ocio" != no], [PKG_CHECK_MODULES([OCIO], [OpenColorIO >= 2.0], [AC_DEFINE([HAVE_OCIO])],
    [AS_IF([test "$with_ocio" = yes], [AC_MSG_ERROR([OpenColorIO is missing. Install the package libopencolorio-dev.])])])])

PKG_CHECK_MODULES([CMOCKA], [cmocka], [have_cmocka=yes], [AC_MSG_NOTICE([make check needs the package libcmocka-dev])])
AM_CONDITIONAL([HAVE_CMOCKA], [test "$have_cmocka" = yes])

AC_CHECK_PROG([have_zip], [zip], [yes])
AS_IF([test -z "$have_zip"], [AC_MSG_NOTICE([the Blender extension needs the package zip])])
AM_CONDITIONAL([HAVE_ZIP], [test -n "$have_zip"])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat compiler warnings as errors])])
WARNINGS="-Wall -Wextra -Wformat-security -Wvla -Wundef"
AS_IF([test "$enable_werror" = yes], [WARNINGS="$WARNINGS -Werror"])
AC_SUBST([WARNINGS])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
