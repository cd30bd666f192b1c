import uuid

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.contrib.auth.models import UserManager
from django.db import models


class Manager(BaseUserManager):
    def create_user(self, **fields):
        user = self.model(**fields)
        user.set_unusable_password()
        user.save()
        return user


class Base(AbstractBaseUser):
    username = models.CharField(max_length=150, unique=True)
    email = models.EmailField(blank=True)
    is_active = models.BooleanField(default=True)
    objects = Manager()
    USERNAME_FIELD = "username"

    class Meta:
        abstract = True


class UUIDUser(Base):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)


class OtherKeyUser(Base):
    member = models.AutoField(primary_key=True)
    id = property(lambda self: self.pk)


class ShortNameUser(Base):
    username = models.CharField(max_length=10, unique=True)


class EmailUser(Base):
    username = None
    email = models.EmailField(unique=True)
    USERNAME_FIELD = "email"


class OptionalUniqueEmailUser(Base):
    email = models.EmailField(unique=True, null=True, blank=True)
    is_staff = models.BooleanField(default=False)
    is_superuser = models.BooleanField(default=False)
    objects = UserManager()


class NameOnlyManager(BaseUserManager):
    def create_user(self, username, password=None):
        user = self.model(username=username)
        user.set_password(password)
        user.save()
        return user


class NoEmailUser(Base):
    email = None
    objects = NameOnlyManager()


class DetailedUser(Base):
    username = None
    handle = models.CharField(max_length=30, unique=True)
    born = models.DateField(null=True)
    number = models.PositiveIntegerField(unique=True, null=True)
    USERNAME_FIELD = "handle"
    REQUIRED_FIELDS = ["born", "number"]
