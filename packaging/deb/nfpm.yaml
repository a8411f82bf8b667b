# Run by the script "build", in a folder where it has laid out root/.
name: ifd-crt
version: ${VERSION}
version_schema: none
arch: ${ARCH}
platform: linux
section: utils
priority: optional
maintainer: ${MAINTAINER}
homepage: https://github.com/ifd-crt/ifd-crt
description: |
  PC/SC driver for Creator and Vguang serial kiosk card readers
  This pcsc-lite driver makes the Creator CRT-310, CRT-571, CRT-591 and CRT-711
  and the Vguang CR08 work as ordinary smart card readers. It comes with
  crtctl, which sets readers up and drives their motors, and crtsim, which
  simulates them.
depends:
  - libc6 (>= ${GLIBC})
  - libpcsclite1
  - pcscd
provides:
  - pcsc-ifd-handler
suggests:
  - pcsc-tools
  - python3:any
  - python3-pyscard
  - python3-pytest
contents:
  - src: root/usr
    dst: /usr
    type: tree
  - src: root/etc/reader.conf.d/ifd-crt
    dst: /etc/reader.conf.d/ifd-crt
    type: config
scripts:
  postinstall: postinst
  preremove: prerm
  postremove: postrm
deb:
  compression: gzip
